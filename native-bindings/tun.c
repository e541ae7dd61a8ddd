// Batched reads and writes of a TUN queue that carries virtio-net headers.
#include "tun.h"

#include <errno.h>
#include <sys/uio.h>
#include <unistd.h>

#include "batch.h"
#include "bytes.h"
#include "checksum.h"
#include "coalesce.h"
#include "segment.h"

enum { CACHE_LINE_BYTES = 64 };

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

int tun_read(struct batch *batch, int fd, int max_packets, int bytes) {
  if (!in_arena(batch, 0, bytes) || max_packets > MAX_DESCRIPTORS) return -EFAULT;
  struct virtio_net_hdr vnet;
  int count = 0;
  // Packets lie end to end, so that a batch of small ones stays in the cache.
  for (int start = HEADROOM_BYTES; count < max_packets && start <= bytes - MAX_PACKET_BYTES;) {
    uint8_t *packet = batch->arena + start;
    ssize_t got = read(fd, packet - sizeof vnet, sizeof vnet + MAX_PACKET_BYTES);
    if (got < 0 && errno != EAGAIN && count == 0) return -errno;
    if (got < (ssize_t)sizeof vnet) break;

    memcpy(&vnet, packet - sizeof vnet, sizeof vnet);
    struct packet *descriptor = &batch->incoming[count++].packet;
    *descriptor = (struct packet){.start = start, .length = (int32_t)(got - sizeof vnet)};
    accept_offloads(descriptor, packet, &vnet);
    start += HEADROOM_BYTES + ((descriptor->length + CACHE_LINE_BYTES - 1) & -CACHE_LINE_BYTES);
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

static void write_single(struct batch *batch, struct delivery *delivery) {
  struct virtio_net_hdr vnet = {0};
  if (delivery->packet.segment_bytes != 0) {
    struct segmenter cut;
    if (!segmenter_init(&cut, batch, &delivery->packet)) {
      delivery->error = EBADMSG;
      return;
    }
    vnet = offload_header(cut.packet, cut.protocol, cut.transport, cut.header_bytes, cut.segment_bytes);
  }
  struct iovec parts[] = {{&vnet, sizeof vnet},
                          {batch->arena + delivery->packet.start, delivery->packet.length}};
  if (writev(delivery->fd, parts, 2) < 0) delivery->error = errno;
}

// Writes the start of a run, and returns that part.
static struct run write_part(struct batch *batch, const struct coalescer *coalescer, const struct run *run) {
  // The kernel takes one large piece much faster than a piece for each packet.
  uint8_t joined[MAX_PACKET_BYTES];
  struct run part = run_join(coalescer, run, batch, joined);
  struct delivery *first = &batch->deliveries[part.first];
  bool refused = false;
  if (part.count > 1) {
    struct virtio_net_hdr vnet =
        offload_header(joined, part.protocol, part.transport, part.header_bytes, part.segment_bytes);
    struct iovec pieces[] = {{&vnet, sizeof vnet}, {joined, part.header_bytes + part.payload_bytes}};
    if (writev(first->fd, pieces, 2) >= 0) return part;
    refused = errno == EINVAL;
  }

  // A packet that goes alone keeps its own checksum, for the receiver to judge.
  for (int i = part.first;; i = coalescer->next[i]) {
    write_single(batch, &batch->deliveries[i]);
    if (i == part.last) break;
  }
  if (refused && first->error == 0)
    batch->report->refused |= part.protocol == IPPROTO_UDP ? OFFLOAD_USO : OFFLOAD_COALESCE;
  return part;
}

int tun_write(struct batch *batch, int count, int offloads) {
  if (count < 0 || count > MAX_DESCRIPTORS) return -EFAULT;
  struct coalescer coalescer;
  coalesce(&coalescer, batch, count, offloads);

  for (struct run *run = coalescer.runs; run < coalescer.runs + coalescer.run_count; run++) {
    for (struct run part; (part = write_part(batch, &coalescer, run)).count < run->count;) {
      run->first = coalescer.next[part.last];
      run->count -= part.count;
    }
  }

  int failures = 0;
  for (int i = 0; i < count; i++) failures += batch->deliveries[i].error != 0;
  return failures;
}
