// Batched UDP transmission. Datagrams of equal size for one socket and destination leave as a train
// (UDP_SEGMENT), and a socket's trains leave in one system call; with a ring, those of all sockets do.
//
// Trains are built end to end in one buffer. The copy rides on the checksum, which has to read every byte
// anyway, and the kernel takes one large piece much faster than two small ones for each datagram.
#include <errno.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <stdlib.h>
#include <string.h>

#include "batch.h"
#include "ring.h"
#include "segment.h"

enum {
  MAX_TRAINS = RING_CALLS,
  MAX_PREFIX_BYTES = HEADROOM_BYTES,
  // With its link, IP and UDP headers a train must stay under 64 KB, or the kernel splits it in software.
  MAX_TRAIN_BYTES = 65400,
  // A new train may start anywhere below this. Small, so that the buffer stays in the CPU's cache.
  BUFFER_LIMIT = 96 * 1024,
  SOCKET_SLOTS = 256,
};

struct train {
  int count, datagram_bytes;
  struct iovec bytes;
  struct outgoing *owners[MAX_SEGMENTS];
  struct sockaddr_in6 destination;
  _Alignas(struct cmsghdr) char control[3 * CMSG_SPACE(sizeof(int))];
};

// What is queued.
struct sender {
  int offloads, train_count, used_bytes;
  struct train trains[MAX_TRAINS];
  struct mmsghdr messages[MAX_TRAINS];
  uint8_t buffer[BUFFER_LIMIT + MAX_PREFIX_BYTES + MAX_PACKET_BYTES];
};

struct sender *sender_create(void) {
  return calloc(1, sizeof(struct sender));
}

static int socket_of(const struct train *train) { return train->owners[0]->fd; }

static void add_control(struct msghdr *message, int level, int type, const void *value, size_t size) {
  struct cmsghdr *item = (struct cmsghdr *)((char *)message->msg_control + message->msg_controllen);
  memset(item, 0, CMSG_SPACE(size));
  item->cmsg_len = CMSG_LEN(size);
  item->cmsg_level = level;
  item->cmsg_type = type;
  memcpy(CMSG_DATA(item), value, size);
  message->msg_controllen += CMSG_SPACE(size);
}

// The message for a train, or for one datagram of it.
static struct msghdr message_for(struct train *train, struct iovec *bytes) {
  const struct outgoing *owner = train->owners[0];
  struct msghdr message = {
      .msg_name = &train->destination,
      .msg_namelen = endpoint_to_sockaddr(&owner->destination, &train->destination),
      .msg_iov = bytes,
      .msg_iovlen = 1,
      .msg_control = train->control,
  };
  bool ipv4 = owner->destination.family == 4;
  int level = ipv4 ? SOL_IP : SOL_IPV6;
  add_control(&message, level, ipv4 ? IP_TTL : IPV6_HOPLIMIT, &owner->ttl, sizeof(int));
  if (owner->tos != 0) add_control(&message, level, ipv4 ? IP_TOS : IPV6_TCLASS, &owner->tos, sizeof(int));
  if ((int)bytes->iov_len > train->datagram_bytes) {
    add_control(&message, SOL_UDP, UDP_SEGMENT, &(uint16_t){(uint16_t)train->datagram_bytes},
                sizeof(uint16_t));
  }
  return message;
}

static int send_singly(struct train *train, int index) {
  int offset = index * train->datagram_bytes, rest = (int)train->bytes.iov_len - offset;
  struct iovec bytes = {(uint8_t *)train->bytes.iov_base + offset,
                        rest < train->datagram_bytes ? rest : train->datagram_bytes};
  struct msghdr message = message_for(train, &bytes);
  return sendmsg(train->owners[0]->fd, &message, MSG_DONTWAIT) < 0 ? errno : 0;
}

// Settles a train that failed with `error`, or (0) that starts with the rest of a packet that has failed.
static void recover(struct batch *batch, struct train *train, int error) {
  // A kernel that dislikes the train may take its datagrams; the shorter last one may fit where others do
  // not.
  bool refused = train->count > 1 && (error == EIO || error == EINVAL || error == ENOPROTOOPT);
  bool singly = refused || error == 0 || (train->count > 1 && error == EMSGSIZE);
  for (int i = 0; i < train->count; i++) {
    struct outgoing *owner = train->owners[i];
    if (owner->error == 0) owner->error = singly ? send_singly(train, i) : error;
    if (owner->error != 0) continue;
    owner->sent++;
    if (refused && i == 0) batch->report->refused |= OFFLOAD_GSO;
  }
}

static void count_sent(const struct train *train) {
  for (int i = 0; i < train->count; i++) train->owners[i]->sent++;
}

// Returns how many trains left. Whatever stopped the next one is for a plain call to find again.
static int send_by_ring(struct batch *batch) {
  struct sender *sender = batch->sender;
  struct ring_call calls[MAX_TRAINS];
  int count = sender->train_count, sent = 0;
  if (count == 0 || socket_of(&sender->trains[0]) == socket_of(&sender->trains[count - 1])) return 0;
  for (int i = 0; i < count; i++)
    calls[i] = (struct ring_call){socket_of(&sender->trains[i]), &sender->messages[i].msg_hdr, 1, 0};
  if (!ring_run(batch, sender->offloads, RING_SENDMSG, calls, count)) return 0;
  while (sent < count && calls[sent].result >= 0) count_sent(&sender->trains[sent++]);
  return sent;
}

static void flush(struct batch *batch) {
  struct sender *sender = batch->sender;
  struct train *trains = sender->trains;
  int count = sender->train_count;
  for (int i = 0; i < count; i++) sender->messages[i].msg_hdr = message_for(&trains[i], &trains[i].bytes);

  for (int next = send_by_ring(batch), end = next; next < count;) {
    const struct outgoing *head = trains[next].owners[0];
    while (end < count && socket_of(&trains[end]) == head->fd) end++;
    int sent = head->error ? 0 : sendmmsg(head->fd, &sender->messages[next], end - next, MSG_DONTWAIT);
    if (sent <= 0) recover(batch, &trains[next++], head->error ? 0 : errno);
    for (; sent > 0; sent--) count_sent(&trains[next++]);
  }
  sender->train_count = sender->used_bytes = 0;
}

static bool can_join(const struct sender *sender, const struct train *train, const struct outgoing *owner,
                     int bytes) {
  const struct outgoing *head = train->owners[0];
  int length = (int)train->bytes.iov_len;
  bool ended = length != train->count * train->datagram_bytes;
  if (!(sender->offloads & OFFLOAD_GSO) || ended || train->count == MAX_SEGMENTS) return false;
  if (head->singly || owner->singly) return false;
  if (bytes > train->datagram_bytes || length + bytes > MAX_TRAIN_BYTES) return false;
  return head == owner || (head->fd == owner->fd && head->ttl == owner->ttl && head->tos == owner->tos &&
                           memcmp(&head->destination, &owner->destination, sizeof owner->destination) == 0);
}

// Adds a datagram with its prefix, and returns where its packet goes: NULL if `owner` has just failed.
static uint8_t *add_datagram(struct batch *batch, struct outgoing *owner, int packet_bytes) {
  struct sender *sender = batch->sender;
  int bytes = owner->prefix_bytes + packet_bytes;
  struct train *train = sender->train_count > 0 ? &sender->trains[sender->train_count - 1] : NULL;
  if (!train || !can_join(sender, train, owner, bytes)) {
    if (sender->train_count == MAX_TRAINS || sender->used_bytes > BUFFER_LIMIT) flush(batch);
    if (owner->error != 0) return NULL;
    train = &sender->trains[sender->train_count++];
    train->count = 0;
    train->datagram_bytes = bytes;
    train->bytes = (struct iovec){sender->buffer + sender->used_bytes, 0};
  }
  train->owners[train->count++] = owner;
  train->bytes.iov_len += bytes;

  uint8_t *datagram = sender->buffer + sender->used_bytes;
  sender->used_bytes += bytes;
  memcpy(datagram, batch->arena + owner->packet.start - owner->prefix_bytes, owner->prefix_bytes);
  return datagram + owner->prefix_bytes;
}

static void add_packet(struct batch *batch, struct outgoing *owner) {
  const struct packet *packet = &owner->packet;
  struct segmenter segmenter;
  if (packet->segment_bytes == 0) {
    uint8_t *room = add_datagram(batch, owner, packet->length);
    if (room) memcpy(room, batch->arena + packet->start, packet->length);
  } else if (!segmenter_init(&segmenter, batch, packet)) {
    owner->error = EBADMSG;
  } else {
    for (int i = 0; i < segmenter.count; i++) {
      uint8_t *room = add_datagram(batch, owner, segment_length(&segmenter, i));
      if (!room) return;
      segment_write(&segmenter, i, room);
    }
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
  if (count < 0 || count > MAX_DESCRIPTORS) return -EFAULT;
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
