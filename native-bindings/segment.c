#include "segment.h"

#include <errno.h>

#include "bytes.h"
#include "checksum.h"

bool segmenter_init(struct segmenter *segmenter, const struct batch *batch, const struct packet *packet) {
  int length = packet->length, transport = packet->transport, protocol = packet->protocol;
  if (!in_arena(batch, packet->start, length) || length < IPV4_BYTES || length > MAX_PACKET_BYTES)
    return false;
  if (packet->segment_bytes <= 0 || packet->segment_bytes > MAX_PACKET_BYTES) return false;
  if (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) return false;

  const uint8_t *bytes = batch->arena + packet->start;
  int ip_bytes = is_ipv4(bytes) ? (bytes[0] & 15) * 4 : IPV6_BYTES;
  int least = protocol == IPPROTO_TCP ? TCP_BYTES : UDP_BYTES;
  if (ip_bytes < IPV4_BYTES || transport < ip_bytes || transport > length - least) return false;
  int header_bytes = transport + (protocol == IPPROTO_TCP ? (bytes[transport + TCP_OFFSET] >> 4) * 4 : least);
  if (header_bytes < transport + least || header_bytes >= length || header_bytes > MAX_HEADER_BYTES)
    return false;

  *segmenter = (struct segmenter){
      .packet = bytes,
      .length = length,
      .protocol = protocol,
      .transport = transport,
      .header_bytes = header_bytes,
      .segment_bytes = packet->segment_bytes,
      .count = (length - header_bytes + packet->segment_bytes - 1) / packet->segment_bytes,
  };
  return true;
}

struct payload segment_payload(const struct segmenter *segmenter, int index) {
  int start = segmenter->header_bytes + index * segmenter->segment_bytes;
  int rest = segmenter->length - start;
  return (struct payload){segmenter->packet + start,
                          rest < segmenter->segment_bytes ? rest : segmenter->segment_bytes};
}

void segment_header(const struct segmenter *segmenter, int index, uint8_t *header) {
  struct payload payload = segment_payload(segmenter, index);
  memcpy(header, segmenter->packet, segmenter->header_bytes);
  if (is_ipv4(header)) store16(header + IPV4_ID, load16(header + IPV4_ID) + index);
  finish_ip_header(header, segmenter->header_bytes + payload.length);

  uint8_t *transport = header + segmenter->transport;
  int transport_bytes = segmenter->header_bytes - segmenter->transport;
  int length = transport_bytes + payload.length;
  if (segmenter->protocol == IPPROTO_TCP) {
    store32(transport + TCP_SEQUENCE, load32(transport + TCP_SEQUENCE) + index * segmenter->segment_bytes);
    if (index > 0) transport[TCP_FLAGS] &= ~TCP_CWR;
    if (index < segmenter->count - 1) transport[TCP_FLAGS] &= ~(TCP_FIN | TCP_PSH);
  } else {
    store16(transport + UDP_LENGTH, length);
  }

  // The checksum field holds the super-packet's pseudo-header sum: trade its length for this segment's.
  uint32_t sum = (~(segmenter->length - segmenter->transport) & 0xffff) + length;
  sum = checksum_add(checksum_add(sum, transport, transport_bytes), payload.bytes, payload.length);
  store16(transport + checksum_offset(segmenter->protocol),
          checksum_field(sum, segmenter->protocol == IPPROTO_UDP));
}

int segment_copy(struct batch *batch, const struct packet *packet, int index, int destination) {
  struct segmenter segmenter;
  if (index < 0 || !segmenter_init(&segmenter, batch, packet)) return -EBADMSG;
  if (index >= segmenter.count) return 0;
  struct payload payload = segment_payload(&segmenter, index);
  int length = segmenter.header_bytes + payload.length;
  if (!in_arena(batch, destination, length)) return -EFAULT;

  uint8_t header[MAX_HEADER_BYTES];
  segment_header(&segmenter, index, header);
  memmove(batch->arena + destination + segmenter.header_bytes, payload.bytes, payload.length);
  memcpy(batch->arena + destination, header, segmenter.header_bytes);
  return length;
}
