// Batched reads and writes of a TUN queue that carries virtio-net headers.
#include "tun.h"

#include <errno.h>
#include <sys/uio.h>
#include <unistd.h>

#include "batch.h"
#include "bytes.h"
#include "checksum.h"
#include "coalesce.h"
#include "ring.h"
#include "segment.h"

enum {
  CACHE_LINE_BYTES = 64,
  // Not a power of two, or the starts of all slots would compete for the same cache sets.
  SLOT_BYTES = HEADROOM_BYTES + MAX_PACKET_BYTES + 2 * CACHE_LINE_BYTES,
  // Packets up to this size are laid end to end, so that a batch of them stays in the cache.
  SMALL_BYTES = 2048,
  // A lone packet is read soonest without the ring. After these, a round asks for as many again, and more.
  PLAIN_READS = 2,
  EXTRA_READS = 8,
};

static const int VNET_BYTES = sizeof(struct virtio_net_hdr);

// Writes that wait to be made together.
struct writes {
  int offloads, count;
  struct ring_call calls[RING_CALLS];
  struct write {
    struct delivery *delivery;
    struct virtio_net_hdr vnet;
    struct iovec parts[2];
  } each[RING_CALLS];
};

// Takes over the work that the kernel left to its "device", but for segmenting. A header that makes no
// sense gives a super-packet with no protocol, which nothing will cut or send.
static void accept_offloads(struct packet *packet, uint8_t *bytes, const struct virtio_net_hdr *vnet) {
  int type = vnet->gso_type & ~VIRTIO_NET_HDR_GSO_ECN;
  bool partial = vnet->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM;
  int field = vnet->csum_start + vnet->csum_offset;
  if (type == VIRTIO_NET_HDR_GSO_NONE && !partial) return;

  if (!partial || field + 2 > packet->length) {
    packet->segment_bytes = MAX_PACKET_BYTES;
  } else if (type == VIRTIO_NET_HDR_GSO_NONE) {
    uint32_t sum = checksum_add(0, bytes + vnet->csum_start, packet->length - vnet->csum_start);
    store16(bytes + field, checksum_field(sum, vnet->csum_offset == UDP_CHECKSUM));
  } else {
    packet->segment_bytes = vnet->gso_size > 0 ? vnet->gso_size : MAX_PACKET_BYTES;
    packet->transport = vnet->csum_start;
    if (type == VIRTIO_NET_HDR_GSO_TCPV4 || type == VIRTIO_NET_HDR_GSO_TCPV6) packet->protocol = IPPROTO_TCP;
    if (type == VIRTIO_NET_HDR_GSO_UDP_L4) packet->protocol = IPPROTO_UDP;
  }
}

// Reads into slots from `start` on, and returns how many of the `count` calls it made.
static int read_slots(struct batch *batch, int offloads, int fd, int start, struct ring_call *calls,
                      int count) {
  struct iovec slots[RING_CALLS];
  for (int i = 0; i < count; i++) {
    slots[i] =
        (struct iovec){batch->arena + start + i * SLOT_BYTES - VNET_BYTES, VNET_BYTES + MAX_PACKET_BYTES};
    calls[i] = (struct ring_call){.fd = fd, .argument = &slots[i], .parts = 1};
  }
  if (ring_run(batch, offloads, RING_READV, calls, count)) return count;
  ssize_t got = read(fd, slots[0].iov_base, slots[0].iov_len);
  calls[0].result = got < 0 ? -errno : (int)got;
  return 1;
}

// Describes the packet in a slot, which a small one leaves for `start`. Returns where the next may start.
static int take_packet(struct batch *batch, struct packet *packet, int slot, int length, int start) {
  struct virtio_net_hdr vnet;
  memcpy(&vnet, batch->arena + slot - VNET_BYTES, VNET_BYTES);
  if (length > SMALL_BYTES) start = slot;
  if (start != slot) memmove(batch->arena + start, batch->arena + slot, length);
  *packet = (struct packet){.start = start, .length = length};
  accept_offloads(packet, batch->arena + start, &vnet);
  return start + HEADROOM_BYTES + ((length + CACHE_LINE_BYTES - 1) & -CACHE_LINE_BYTES);
}

static int least(int a, int b) { return a < b ? a : b; }

int tun_read(struct batch *batch, int fd, int max_packets, int bytes, int offloads) {
  if (!in_arena(batch, 0, bytes) || max_packets > MAX_DESCRIPTORS) return -EFAULT;
  int count = 0, start = HEADROOM_BYTES;
  while (count < max_packets && start <= bytes - MAX_PACKET_BYTES) {
    struct ring_call calls[RING_CALLS];
    int room = least(max_packets - count, 1 + (bytes - MAX_PACKET_BYTES - start) / SLOT_BYTES);
    int wanted =
        !has_ring(batch, offloads) || count < PLAIN_READS ? 1 : least(EXTRA_READS + count, RING_CALLS);
    int slot = start, made = read_slots(batch, offloads, fd, start, calls, least(wanted, room));
    // A packet may arrive between two reads.
    for (int i = 0; i < made; i++, slot += SLOT_BYTES) {
      int length = calls[i].result - VNET_BYTES;
      if (length >= 0) start = take_packet(batch, &batch->incoming[count++].packet, slot, length, start);
    }
    int last = calls[made - 1].result;
    if (last < 0 && last != -EAGAIN && count == 0) return last;
    if (last < VNET_BYTES) break;
  }
  return count;
}

// Leaves the checksum and the cutting of a super-packet to the kernel.
static struct virtio_net_hdr offload_header(const uint8_t *packet, int protocol, int transport,
                                            int header_bytes, int segment_bytes) {
  uint8_t tcp_type = is_ipv4(packet) ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_TCPV6;
  if (protocol == IPPROTO_TCP && (packet[transport + TCP_FLAGS] & TCP_CWR))
    tcp_type |= VIRTIO_NET_HDR_GSO_ECN;
  return (struct virtio_net_hdr){
      .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
      .gso_type = protocol == IPPROTO_TCP ? tcp_type : VIRTIO_NET_HDR_GSO_UDP_L4,
      .hdr_len = (uint16_t)header_bytes,
      .gso_size = (uint16_t)segment_bytes,
      .csum_start = (uint16_t)transport,
      .csum_offset = (uint16_t)checksum_offset(protocol),
  };
}

static void flush(struct batch *batch, struct writes *writes) {
  bool made = ring_run(batch, writes->offloads, RING_WRITEV, writes->calls, writes->count);
  for (int i = 0; i < writes->count; i++) {
    struct ring_call *call = &writes->calls[i];
    if (!made) call->result = writev(call->fd, call->argument, call->parts) < 0 ? -errno : 0;
    if (call->result < 0) writes->each[i].delivery->error = -call->result;
  }
  writes->count = 0;
}

static void add_single(struct batch *batch, struct writes *writes, struct delivery *delivery) {
  struct virtio_net_hdr vnet = {0};
  if (delivery->packet.segment_bytes != 0) {
    struct segmenter cut;
    if (!segmenter_init(&cut, batch, &delivery->packet)) {
      delivery->error = EBADMSG;
      return;
    }
    vnet = offload_header(cut.packet, cut.protocol, cut.transport, cut.header_bytes, cut.segment_bytes);
  }
  struct write *write = &writes->each[writes->count];
  struct iovec packet = {batch->arena + delivery->packet.start, delivery->packet.length};
  *write = (struct write){delivery, vnet, {{&write->vnet, VNET_BYTES}, packet}};
  writes->calls[writes->count] = (struct ring_call){.fd = delivery->fd, .argument = write->parts, .parts = 2};
  if (++writes->count == RING_CALLS) flush(batch, writes);
}

// Writes the start of a run, and returns that part.
static struct run write_part(struct batch *batch, struct writes *writes, const struct coalescer *coalescer,
                             const struct run *run) {
  // The kernel takes one large piece much faster than a piece for each packet.
  uint8_t joined[MAX_PACKET_BYTES];
  struct run part = run_join(coalescer, run, batch, joined);
  struct delivery *first = &batch->deliveries[part.first];
  bool refused = false;
  if (part.count > 1) {
    flush(batch, writes);
    struct virtio_net_hdr vnet =
        offload_header(joined, part.protocol, part.transport, part.header_bytes, part.segment_bytes);
    struct iovec pieces[] = {{&vnet, sizeof vnet}, {joined, part.header_bytes + part.payload_bytes}};
    if (writev(first->fd, pieces, 2) >= 0) return part;
    refused = errno == EINVAL;
  }

  // A packet that goes alone keeps its own checksum, for the receiver to judge.
  for (int i = part.first;; i = coalescer->next[i]) {
    add_single(batch, writes, &batch->deliveries[i]);
    if (i == part.last) break;
  }
  if (!refused) return part;
  flush(batch, writes);
  if (first->error == 0)
    batch->report->refused |= part.protocol == IPPROTO_UDP ? OFFLOAD_USO : OFFLOAD_COALESCE;
  return part;
}

int tun_write(struct batch *batch, int count, int offloads) {
  if (count < 0 || count > MAX_DESCRIPTORS) return -EFAULT;
  struct coalescer coalescer;
  coalesce(&coalescer, batch, count, offloads);

  struct writes writes;
  writes.offloads = offloads;
  writes.count = 0;
  for (struct run *run = coalescer.runs; run < coalescer.runs + coalescer.run_count; run++) {
    for (struct run part; (part = write_part(batch, &writes, &coalescer, run)).count < run->count;) {
      run->first = coalescer.next[part.last];
      run->count -= part.count;
    }
  }
  flush(batch, &writes);

  int failures = 0;
  for (int i = 0; i < count; i++) failures += batch->deliveries[i].error != 0;
  return failures;
}
