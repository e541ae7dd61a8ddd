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
      .ipv4_sum = checksum_add(0, bytes, ip_bytes) + checksum_without(load16(bytes + IPV4_LENGTH)) +
                  checksum_without(load16(bytes + IPV4_ID)) + checksum_without(load16(bytes + IPV4_CHECKSUM)),
  };

  // The checksum field holds the sum of the pseudo-header, with the super-packet's length in it.
  const uint8_t *header = bytes + transport;
  uint32_t sum = checksum_add(checksum_without(length - transport), header, header_bytes - transport);
  if (protocol == IPPROTO_TCP) {
    sum +=
        checksum_without(checksum_fold(load32(header + TCP_SEQUENCE))) + checksum_without(header[TCP_FLAGS]);
  } else {
    sum += checksum_without(load16(header + UDP_LENGTH));
  }
  segmenter->transport_sum = sum;
  return true;
}

int segment_length(const struct segmenter *segmenter, int index) {
  int rest = segmenter->length - index * segmenter->segment_bytes;
  int full = segmenter->header_bytes + segmenter->segment_bytes;
  return rest < full ? rest : full;
}

void segment_write(const struct segmenter *segmenter, int index, uint8_t *segment) {
  const uint8_t *packet = segmenter->packet;
  int header_bytes = segmenter->header_bytes, offset = index * segmenter->segment_bytes;
  int length = segment_length(segmenter, index);
  memcpy(segment, packet, header_bytes);
  if (is_ipv4(packet)) {
    uint16_t id = (uint16_t)(load16(packet + IPV4_ID) + index);
    store16(segment + IPV4_LENGTH, length);
    store16(segment + IPV4_ID, id);
    store16(segment + IPV4_CHECKSUM, ~checksum_fold(segmenter->ipv4_sum + length + id));
  } else {
    store16(segment + IPV6_LENGTH, length - IPV6_BYTES);
  }

  const uint8_t *original = packet + segmenter->transport;
  uint8_t *header = segment + segmenter->transport;
  int transport_length = length - segmenter->transport;
  uint32_t sum = segmenter->transport_sum + transport_length;
  if (segmenter->protocol == IPPROTO_TCP) {
    uint32_t sequence = load32(original + TCP_SEQUENCE) + offset;
    uint8_t flags = original[TCP_FLAGS];
    if (index > 0) flags &= ~TCP_CWR;
    if (index < segmenter->count - 1) flags &= ~(TCP_FIN | TCP_PSH);
    store32(header + TCP_SEQUENCE, sequence);
    header[TCP_FLAGS] = flags;
    sum += checksum_fold(sequence) + flags;
  } else {
    store16(header + UDP_LENGTH, transport_length);
    sum += transport_length;
  }
  sum = checksum_copy(sum, packet + header_bytes + offset, length - header_bytes, segment + header_bytes);
  store16(header + checksum_offset(segmenter->protocol),
          checksum_field(sum, segmenter->protocol == IPPROTO_UDP));
}

int segment_copy(struct batch *batch, const struct packet *packet, int index, int destination) {
  struct segmenter segmenter;
  if (index < 0 || !segmenter_init(&segmenter, batch, packet)) return -EBADMSG;
  if (index >= segmenter.count) return 0;
  int length = segment_length(&segmenter, index);
  if (!in_arena(batch, destination, length)) return -EFAULT;
  if (destination < packet->start + packet->length && packet->start < destination + length) return -EFAULT;
  segment_write(&segmenter, index, batch->arena + destination);
  return length;
}
