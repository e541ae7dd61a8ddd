#include "bytes.h"
#include "fuzz.h"

// The obvious way, to judge the binding's by. The callers' buffers are checked where the binding reads them.
__attribute__((no_sanitize("address", "undefined", "coverage"))) uint32_t plain_sum(uint32_t sum,
                                                                                    const uint8_t *bytes,
                                                                                    int length) {
  uint64_t total = sum;
  for (int i = 0; i < length; i++) total += i & 1 ? bytes[i] : bytes[i] << 8;
  while (total > 0xffff) total = (total & 0xffff) + (total >> 16);
  return (uint32_t)total;
}

static uint32_t pseudo_sum(const uint8_t *packet, int protocol, int transport_bytes) {
  uint32_t sum = protocol + transport_bytes;
  return is_ipv4(packet) ? plain_sum(sum, packet + IPV4_SOURCE, 8) : plain_sum(sum, packet + IPV6_SOURCE, 32);
}

struct flow take_flow(void) {
  uint32_t kind = take(1);
  struct flow flow = {.ipv4 = kind & 1, .protocol = kind & 2 ? IPPROTO_UDP : IPPROTO_TCP, .port = kind};
  flow.transport = flow.ipv4 ? IPV4_BYTES + (rarely() ? 4 * (take(1) % 11) : 0) : IPV6_BYTES;
  flow.header_bytes = flow.transport + (kind & 2 ? UDP_BYTES : TCP_BYTES + 4 * ((kind >> 2) % 11));
  flow.sequence = take(4);
  flow.id = (uint16_t)take(2);
  return flow;
}

void write_packet(struct flow *flow, uint8_t *packet, int length, bool super) {
  int transport_bytes = length - flow->transport;
  memset(packet, 0, flow->header_bytes);
  memset(packet + flow->header_bytes, (uint8_t)flow->sequence, length - flow->header_bytes);
  if (flow->ipv4) {
    packet[0] = (uint8_t)(0x40 | flow->transport / 4);
    packet[IPV4_PROTOCOL] = (uint8_t)flow->protocol;
    store16(packet + IPV4_LENGTH, length);
    store16(packet + IPV4_ID, flow->id++);
    store32(packet + IPV4_SOURCE, 0x0a010002);
    store16(packet + IPV4_CHECKSUM, ~plain_sum(0, packet, flow->transport));
  } else {
    packet[0] = 0x60;
    packet[IPV6_NEXT_HEADER] = (uint8_t)flow->protocol;
    store16(packet + IPV6_LENGTH, transport_bytes);
    store32(packet + IPV6_SOURCE, 0x20010db8);
  }

  uint8_t *header = packet + flow->transport;
  store16(header, flow->port);
  if (flow->protocol == IPPROTO_TCP) {
    store32(header + TCP_SEQUENCE, flow->sequence);
    header[TCP_OFFSET] = (uint8_t)((flow->header_bytes - flow->transport) << 2);
    header[TCP_FLAGS] = (uint8_t)distorted(TCP_ACK);
  } else {
    store16(header + UDP_LENGTH, transport_bytes);
  }
  flow->sequence += length - flow->header_bytes;
  uint32_t sum = pseudo_sum(packet, flow->protocol, transport_bytes);
  store16(header + checksum_offset(flow->protocol), super ? sum : ~plain_sum(sum, header, transport_bytes));
}

bool damage(uint8_t *packet, int length) {
  bool changed = false;
  for (; rarely(); changed = true) {
    int at = take(1) % length;
    packet[at] = (uint8_t)take(1);
  }
  return changed;
}

bool has_right_checksums(const uint8_t *packet, int length, int protocol, int transport) {
  if (is_ipv4(packet) && plain_sum(0, packet, transport) != 0xffff) return false;
  uint32_t sum = pseudo_sum(packet, protocol, length - transport);
  return plain_sum(sum, packet + transport, length - transport) == 0xffff;
}
