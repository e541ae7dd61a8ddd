#include "coalesce.h"

#include <errno.h>

#include "bytes.h"
#include "checksum.h"

enum { FLOW_SLOT_BITS = 9 };

static const uint8_t *bytes_of(const struct batch *batch, int index) {
  return batch->arena + batch->deliveries[index].packet.start;
}

// Fills in where the headers end. Fails unless the packet is plain TCP or UDP directly after the IP header.
static bool parse(struct run *run, const uint8_t *packet, int length) {
  if (length < IPV4_BYTES + UDP_BYTES) return false;
  if (packet[0] == 0x45) {
    if (load16(packet + IPV4_LENGTH) != length || load16(packet + IPV4_FRAGMENT) & IPV4_IS_FRAGMENT)
      return false;
    run->protocol = packet[IPV4_PROTOCOL];
    run->transport = IPV4_BYTES;
  } else {
    if (packet[0] >> 4 != 6 || load16(packet + IPV6_LENGTH) + IPV6_BYTES != length) return false;
    run->protocol = packet[IPV6_NEXT_HEADER];
    run->transport = IPV6_BYTES;
  }

  const uint8_t *transport = packet + run->transport;
  int rest = length - run->transport, header;
  if (run->protocol == IPPROTO_TCP && rest >= TCP_BYTES) {
    header = (transport[TCP_OFFSET] >> 4) * 4;
    if (header < TCP_BYTES || header > rest) return false;
  } else if (run->protocol == IPPROTO_UDP && rest >= UDP_BYTES) {
    header = UDP_BYTES;
    if (load16(transport + UDP_LENGTH) != rest) return false;
  } else {
    return false;
  }
  run->header_bytes = run->transport + header;
  run->segment_bytes = run->payload_bytes = rest - header;
  return true;
}

// Whether the packet may be part of a super-packet at all.
static bool is_segment(const struct run *run, const uint8_t *packet, int offloads) {
  const uint8_t *transport = packet + run->transport;
  if (run->payload_bytes == 0) return false;
  if (run->protocol == IPPROTO_TCP) return (transport[TCP_FLAGS] & ~(TCP_PSH | TCP_ECE)) == TCP_ACK;
  return (offloads & OFFLOAD_USO) && load16(transport + UDP_CHECKSUM) != 0;
}

static bool is_pushed(const struct run *run, const uint8_t *packet) {
  return run->protocol == IPPROTO_TCP && (packet[run->transport + TCP_FLAGS] & TCP_PSH);
}

static uint32_t pseudo_header_sum(const struct run *run, const uint8_t *packet, int length) {
  int source = is_ipv4(packet) ? IPV4_SOURCE : IPV6_SOURCE;
  return checksum_header(run->protocol + length - run->transport, packet + source, run->transport - source);
}

static bool same(const uint8_t *a, const uint8_t *b, int from, int to) {
  return memcmp(a + from, b + from, to - from) == 0;
}

// Whether `packet` is the next segment after the run that starts with `head`. Their header sizes are equal.
static bool continues(const struct run *run, const uint8_t *head, const uint8_t *packet) {
  if (is_ipv4(head)) {
    if (!same(head, packet, 0, IPV4_LENGTH) || !same(head, packet, IPV4_FRAGMENT, IPV4_CHECKSUM) ||
        !same(head, packet, IPV4_SOURCE, IPV4_BYTES)) {
      return false;
    }
    // The ID of a packet that cannot be fragmented means nothing (RFC 6864 §4.1).
    bool atomic = load16(head + IPV4_FRAGMENT) & IPV4_DONT_FRAGMENT;
    if (!atomic && load16(packet + IPV4_ID) != (uint16_t)(load16(head + IPV4_ID) + run->count)) return false;
  } else if (!same(head, packet, 0, IPV6_LENGTH) || !same(head, packet, IPV6_NEXT_HEADER, IPV6_BYTES)) {
    return false;
  }

  const uint8_t *a = head + run->transport, *b = packet + run->transport;
  if (load32(a) != load32(b)) return false;  // ports
  if (run->protocol == IPPROTO_UDP) return true;
  return load32(b + TCP_SEQUENCE) == load32(a + TCP_SEQUENCE) + run->payload_bytes &&
         same(a, b, TCP_ACKNOWLEDGEMENT, TCP_FLAGS) && ((a[TCP_FLAGS] ^ b[TCP_FLAGS]) & ~TCP_PSH) == 0 &&
         same(a, b, TCP_WINDOW, TCP_CHECKSUM) && same(a, b, TCP_URGENT, run->header_bytes - run->transport);
}

// Adds the one packet of `single` to `run`, if it belongs there.
static bool join(struct coalescer *coalescer, const struct batch *batch, struct run *run,
                 const struct run *single) {
  const struct delivery *first = &batch->deliveries[run->first], *next = &batch->deliveries[single->first];
  const uint8_t *head = bytes_of(batch, run->first), *packet = bytes_of(batch, single->first);
  if (!run->open || first->fd != next->fd || run->transport != single->transport ||
      run->header_bytes != single->header_bytes || single->payload_bytes > run->segment_bytes ||
      run->header_bytes + run->payload_bytes + single->payload_bytes >= MAX_PACKET_BYTES ||
      !continues(run, head, packet)) {
    return false;
  }
  coalescer->next[run->last] = (int16_t)single->first;
  run->last = single->first;
  run->count++;
  run->payload_bytes += single->payload_bytes;
  run->open = single->open && single->payload_bytes == run->segment_bytes && run->count < MAX_SEGMENTS;
  return true;
}

static int flow_slot(const struct run *run, const uint8_t *packet) {
  // The end of the destination address, and the ports.
  uint32_t key = load32(packet + run->transport - 4) * 31 + load32(packet + run->transport);
  return (int)(key * 0x9e3779b1u >> (32 - FLOW_SLOT_BITS));
}

void coalesce(struct coalescer *coalescer, struct batch *batch, int count, int offloads) {
  // Only a flow's latest run may grow, or its packets would be reordered. Flows that share a slot just
  // end each other's runs. A packet without ports could belong to any flow, so it ends them all.
  int16_t latest[1 << FLOW_SLOT_BITS];
  memset(latest, -1, sizeof latest);
  int barrier = 0;

  coalescer->run_count = 0;
  for (int i = 0; i < count; i++) {
    struct delivery *delivery = &batch->deliveries[i];
    bool valid = in_arena(batch, delivery->packet.start, delivery->packet.length) &&
                 delivery->packet.length <= MAX_PACKET_BYTES;
    delivery->error = valid ? 0 : EFAULT;
    if (!valid) continue;

    const uint8_t *packet = bytes_of(batch, i);
    struct run single = {.first = i, .last = i, .count = 1};
    bool plain = delivery->packet.segment_bytes == 0;
    if (plain && (offloads & OFFLOAD_COALESCE) && parse(&single, packet, delivery->packet.length)) {
      int slot = flow_slot(&single, packet);
      bool segment = is_segment(&single, packet, offloads);
      single.open = segment && !is_pushed(&single, packet);
      if (segment && latest[slot] >= barrier &&
          join(coalescer, batch, &coalescer->runs[latest[slot]], &single)) {
        continue;
      }
      latest[slot] = (int16_t)coalescer->run_count;
    } else {
      barrier = coalescer->run_count;
    }
    coalescer->runs[coalescer->run_count++] = single;
  }
}

static void write_header(const struct run *run, const struct batch *batch, uint8_t *header) {
  int length = run->header_bytes + run->payload_bytes;
  memcpy(header, bytes_of(batch, run->first), run->header_bytes);
  if (is_ipv4(header)) {
    store16(header + IPV4_LENGTH, length);
    store16(header + IPV4_CHECKSUM, 0);
    store16(header + IPV4_CHECKSUM, ~checksum_add(0, header, IPV4_BYTES));
  } else {
    store16(header + IPV6_LENGTH, length - IPV6_BYTES);
  }

  uint8_t *transport = header + run->transport;
  if (run->protocol == IPPROTO_TCP) {
    if (is_pushed(run, bytes_of(batch, run->last))) transport[TCP_FLAGS] |= TCP_PSH;
  } else {
    store16(transport + UDP_LENGTH, length - run->transport);
  }
  store16(transport + checksum_offset(run->protocol), pseudo_header_sum(run, header, length));
}

// Whether the packet's checksums are right. Either way its payload is copied.
static bool copy_payload(const struct run *run, const uint8_t *packet, int length, uint8_t *payload) {
  // The pseudo-header's addresses lie just before the transport header.
  int source = is_ipv4(packet) ? IPV4_SOURCE : IPV6_SOURCE;
  uint32_t sum =
      checksum_header(run->protocol + length - run->transport, packet + source, run->header_bytes - source);
  return checksum_copy(sum, packet + run->header_bytes, length - run->header_bytes, payload) == 0xffff &&
         (!is_ipv4(packet) || checksum_header(0, packet, IPV4_BYTES) == 0xffff);
}

struct run run_join(const struct coalescer *coalescer, const struct run *run, const struct batch *batch,
                    uint8_t *joined) {
  struct run part = *run;
  part.last = part.first;
  part.count = part.payload_bytes = 0;
  for (int i = run->first; run->count > 1; i = coalescer->next[i]) {
    int length = batch->deliveries[i].packet.length;
    if (!copy_payload(run, bytes_of(batch, i), length, joined + run->header_bytes + part.payload_bytes))
      break;
    part.last = i;
    part.payload_bytes += length - run->header_bytes;
    if (++part.count == run->count) break;
  }
  if (part.count > 1) write_header(&part, batch, joined);
  if (part.count == 0) part.count = 1;
  return part;
}
