// Batched UDP transmission. Datagrams of equal size for one socket and destination leave as a train
// (UDP_SEGMENT), and all of a socket's trains leave in one system call.
#include <errno.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <stdlib.h>
#include <string.h>

#include "batch.h"
#include "segment.h"

enum {
  MAX_TRAINS = 64,
  MAX_DATAGRAMS = 512,
  MAX_PREFIX_BYTES = HEADROOM_BYTES,
  // With its link, IP and UDP headers a train must stay under 64 KB, or the kernel splits it in software.
  MAX_TRAIN_BYTES = 65400,
  SOCKET_SLOTS = 256,
};

struct train {
  int first, count;  // datagrams
  int datagram_bytes, total_bytes;
  struct sockaddr_in6 destination;
  _Alignas(struct cmsghdr) char control[3 * CMSG_SPACE(sizeof(int))];
};

// What is queued for one socket.
struct sender {
  int fd, offloads;
  int train_count, datagram_count, header_bytes;
  struct train trains[MAX_TRAINS];
  struct mmsghdr messages[MAX_TRAINS];
  struct outgoing *owners[MAX_DATAGRAMS];
  struct iovec parts[2 * MAX_DATAGRAMS];  // of each datagram, its headers and its payload
  uint8_t headers[48 * 1024];
};

struct sender *sender_create(void) {
  return calloc(1, sizeof(struct sender));
}

static void add_control(struct msghdr *message, int level, int type, const void *value, size_t size) {
  struct cmsghdr *item = (struct cmsghdr *)((char *)message->msg_control + message->msg_controllen);
  memset(item, 0, CMSG_SPACE(size));
  item->cmsg_len = CMSG_LEN(size);
  item->cmsg_level = level;
  item->cmsg_type = type;
  memcpy(CMSG_DATA(item), value, size);
  message->msg_controllen += CMSG_SPACE(size);
}

// The message for `count` datagrams of a train, from datagram `first` on.
static struct msghdr message_for(struct sender *sender, struct train *train, int first, int count) {
  const struct outgoing *owner = sender->owners[first];
  struct msghdr message = {
      .msg_name = &train->destination,
      .msg_namelen = endpoint_to_sockaddr(&owner->destination, &train->destination),
      .msg_iov = &sender->parts[2 * first],
      .msg_iovlen = 2 * count,
      .msg_control = train->control,
  };
  bool ipv4 = owner->destination.family == 4;
  int level = ipv4 ? SOL_IP : SOL_IPV6;
  uint16_t datagram_bytes = (uint16_t)train->datagram_bytes;
  add_control(&message, level, ipv4 ? IP_TTL : IPV6_HOPLIMIT, &owner->ttl, sizeof(int));
  if (owner->tos != 0) add_control(&message, level, ipv4 ? IP_TOS : IPV6_TCLASS, &owner->tos, sizeof(int));
  if (count > 1) add_control(&message, SOL_UDP, UDP_SEGMENT, &datagram_bytes, sizeof datagram_bytes);
  return message;
}

// Settles a train that failed with `error`, or (0) that holds the rest of a packet that has failed.
static void recover(struct batch *batch, struct train *train, int error) {
  struct sender *sender = batch->sender;
  // A kernel that dislikes the train may take its datagrams; the shorter last one may fit where others do
  // not.
  bool refused = train->count > 1 && (error == EIO || error == EINVAL || error == ENOPROTOOPT);
  bool singly = refused || error == 0 || (train->count > 1 && error == EMSGSIZE);
  for (int i = train->first; i < train->first + train->count; i++) {
    struct outgoing *owner = sender->owners[i];
    if (owner->error != 0) continue;
    struct msghdr message = message_for(sender, train, i, 1);
    owner->error = !singly ? error : sendmsg(sender->fd, &message, MSG_DONTWAIT) < 0 ? errno : 0;
    if (owner->error != 0) continue;
    owner->sent++;
    if (refused && i == train->first) batch->report->refused |= OFFLOAD_GSO;
  }
}

static void flush(struct batch *batch) {
  struct sender *sender = batch->sender;
  for (int i = 0; i < sender->train_count; i++) {
    struct train *train = &sender->trains[i];
    sender->messages[i].msg_hdr = message_for(sender, train, train->first, train->count);
  }

  for (int next = 0; next < sender->train_count;) {
    struct train *train = &sender->trains[next];
    bool tainted = sender->owners[train->first]->error != 0;
    int sent =
        tainted ? 0 : sendmmsg(sender->fd, &sender->messages[next], sender->train_count - next, MSG_DONTWAIT);
    if (sent <= 0) {
      recover(batch, train, tainted ? 0 : errno);
      next++;
      continue;
    }
    next += sent;
    const struct train *last = &sender->trains[next - 1];
    for (int i = train->first; i < last->first + last->count; i++) sender->owners[i]->sent++;
  }
  sender->train_count = sender->datagram_count = sender->header_bytes = 0;
}

static bool can_join(const struct sender *sender, const struct train *train, const struct outgoing *owner,
                     int bytes) {
  const struct outgoing *head = sender->owners[train->first];
  bool ended = train->total_bytes != train->count * train->datagram_bytes;
  if (!(sender->offloads & OFFLOAD_GSO) || ended || train->count == MAX_SEGMENTS) return false;
  if (bytes > train->datagram_bytes || train->total_bytes + bytes > MAX_TRAIN_BYTES) return false;
  return head == owner || (head->ttl == owner->ttl && head->tos == owner->tos &&
                           memcmp(&head->destination, &owner->destination, sizeof owner->destination) == 0);
}

// Makes room for one more datagram with `header_bytes` of built headers.
static void reserve(struct batch *batch, int header_bytes) {
  struct sender *sender = batch->sender;
  if (sender->train_count == MAX_TRAINS || sender->datagram_count == MAX_DATAGRAMS ||
      sender->header_bytes + header_bytes > (int)sizeof sender->headers) {
    flush(batch);
  }
}

static void add_datagram(struct sender *sender, struct outgoing *owner, struct iovec front,
                         struct iovec back) {
  int bytes = (int)(front.iov_len + back.iov_len), index = sender->datagram_count++;
  sender->owners[index] = owner;
  sender->parts[2 * index] = front;
  sender->parts[2 * index + 1] = back;

  if (sender->train_count == 0 || !can_join(sender, &sender->trains[sender->train_count - 1], owner, bytes)) {
    struct train *train = &sender->trains[sender->train_count++];
    train->first = index;
    train->datagram_bytes = bytes;
    train->count = train->total_bytes = 0;
  }
  sender->trains[sender->train_count - 1].count++;
  sender->trains[sender->train_count - 1].total_bytes += bytes;
}

static void add_packet(struct batch *batch, struct outgoing *owner) {
  struct sender *sender = batch->sender;
  int prefix_bytes = owner->prefix_bytes;
  uint8_t *prefix = batch->arena + owner->packet.start - prefix_bytes;
  if (owner->fd != sender->fd) flush(batch);
  sender->fd = owner->fd;

  if (owner->packet.segment_bytes == 0) {
    reserve(batch, 0);
    add_datagram(sender, owner, (struct iovec){prefix, prefix_bytes + owner->packet.length},
                 (struct iovec){0});
    return;
  }

  struct segmenter segmenter;
  if (!segmenter_init(&segmenter, batch, &owner->packet)) {
    owner->error = EBADMSG;
    return;
  }
  int header_bytes = prefix_bytes + segmenter.header_bytes;
  for (int i = 0; i < segmenter.count; i++) {
    reserve(batch, header_bytes);
    if (owner->error != 0) return;
    uint8_t *header = sender->headers + sender->header_bytes;
    sender->header_bytes += header_bytes;
    memcpy(header, prefix, prefix_bytes);
    segment_header(&segmenter, i, header + prefix_bytes);
    struct payload payload = segment_payload(&segmenter, i);
    add_datagram(sender, owner, (struct iovec){header, header_bytes},
                 (struct iovec){(void *)payload.bytes, payload.length});
  }
}

static bool is_valid(const struct batch *batch, const struct outgoing *outgoing) {
  const struct packet *packet = &outgoing->packet;
  return outgoing->prefix_bytes >= 0 && outgoing->prefix_bytes <= MAX_PREFIX_BYTES &&
         packet->start >= outgoing->prefix_bytes && packet->length > 0 &&
         packet->length <= MAX_PACKET_BYTES && in_arena(batch, packet->start, packet->length) &&
         (outgoing->destination.family == 4 || outgoing->destination.family == 6);
}

int udp_send(struct batch *batch, int count, int offloads) {
  if (count > MAX_DESCRIPTORS) return -EFAULT;
  // Chain the descriptors by socket. Each chain is in the order given, so no flow is reordered.
  int16_t heads[SOCKET_SLOTS], next[MAX_DESCRIPTORS];
  memset(heads, -1, sizeof heads);
  for (int i = count - 1; i >= 0; i--) {
    struct outgoing *outgoing = &batch->outgoing[i];
    outgoing->sent = 0;
    outgoing->error = is_valid(batch, outgoing) ? 0 : EFAULT;
    int slot = outgoing->fd & (SOCKET_SLOTS - 1);
    next[i] = heads[slot];
    heads[slot] = (int16_t)i;
  }

  batch->sender->offloads = offloads;
  for (int i = 0; i < count; i++) {
    if (heads[batch->outgoing[i].fd & (SOCKET_SLOTS - 1)] != i) continue;
    for (int j = i; j >= 0; j = next[j]) {
      if (batch->outgoing[j].error == 0) add_packet(batch, &batch->outgoing[j]);
    }
  }
  flush(batch);

  int failures = 0;
  for (int i = 0; i < count; i++) failures += batch->outgoing[i].error != 0;
  return failures;
}
