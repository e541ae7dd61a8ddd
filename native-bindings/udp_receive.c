// Batched UDP reception. With UDP_GRO one buffer holds a train of datagrams from one sender.
#include <errno.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <string.h>

#include "batch.h"

enum {
  MAX_BUFFERS = 64,
  // Not a power of two, or the starts of all buffers would compete for the same cache sets.
  BUFFER_BYTES = HEADROOM_BYTES + MAX_PACKET_BYTES + 128,
};

struct envelope {
  struct sockaddr_in6 source;
  struct iovec buffer;
  _Alignas(struct cmsghdr) char control[3 * CMSG_SPACE(sizeof(int))];
};

static void read_source(struct endpoint *source, const struct sockaddr_in6 *address) {
  *source = (struct endpoint){.family = 6, .port = ntohs(address->sin6_port)};
  if (address->sin6_family == AF_INET) {
    struct sockaddr_in ipv4;
    memcpy(&ipv4, address, sizeof ipv4);
    source->family = 4;
    source->address[0] = (int32_t)ntohl(ipv4.sin_addr.s_addr);
  } else {
    for (int i = 0; i < 4; i++) source->address[i] = (int32_t)ntohl(address->sin6_addr.s6_addr32[i]);
  }
}

static void read_control(struct incoming *incoming, struct msghdr *message) {
  for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
    int level = item->cmsg_level, type = item->cmsg_type, value = *CMSG_DATA(item);
    // IP_TOS is one byte; the others are ints.
    if (item->cmsg_len == CMSG_LEN(sizeof value)) memcpy(&value, CMSG_DATA(item), sizeof value);
    if (level == SOL_UDP && type == UDP_GRO) incoming->packet.segment_bytes = value;
    if ((level == SOL_IP && type == IP_TTL) || (level == SOL_IPV6 && type == IPV6_HOPLIMIT))
      incoming->ttl = value;
    if ((level == SOL_IP && type == IP_TOS) || (level == SOL_IPV6 && type == IPV6_TCLASS))
      incoming->tos = value;
  }
}

int udp_receive(struct batch *batch, int fd, int max_datagrams, int bytes) {
  if (!in_arena(batch, 0, bytes) || max_datagrams < 0) return -EFAULT;
  int buffers = bytes / BUFFER_BYTES < max_datagrams ? bytes / BUFFER_BYTES : max_datagrams;
  if (buffers > MAX_BUFFERS) buffers = MAX_BUFFERS;

  struct mmsghdr messages[MAX_BUFFERS];
  struct envelope envelopes[MAX_BUFFERS];
  for (int i = 0; i < buffers; i++) {
    struct envelope *envelope = &envelopes[i];
    envelope->buffer = (struct iovec){batch->arena + i * BUFFER_BYTES + HEADROOM_BYTES, MAX_PACKET_BYTES};
    messages[i].msg_hdr = (struct msghdr){
        .msg_name = &envelope->source,
        .msg_namelen = sizeof envelope->source,
        .msg_iov = &envelope->buffer,
        .msg_iovlen = 1,
        .msg_control = envelope->control,
        .msg_controllen = sizeof envelope->control,
    };
  }

  int count = recvmmsg(fd, messages, buffers, MSG_DONTWAIT, NULL);
  if (count < 0) return errno == EAGAIN ? 0 : -errno;
  for (int i = 0; i < count; i++) {
    struct incoming *incoming = &batch->incoming[i];
    incoming->packet =
        (struct packet){.start = i * BUFFER_BYTES + HEADROOM_BYTES, .length = messages[i].msg_len};
    incoming->ttl = 255;
    incoming->tos = 0;
    read_source(&incoming->source, &envelopes[i].source);
    read_control(incoming, &messages[i].msg_hdr);
  }
  return count;
}
