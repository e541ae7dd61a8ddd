// The Internet checksum (RFC 1071).
#pragma once

#include <stdint.h>

// Adds `length` bytes (at most 512 KB) to a one's-complement sum, and folds it to 16 bits.
uint32_t checksum_add(uint32_t sum, const uint8_t *bytes, int length);

// The value of the checksum field of a UDP or TCP packet with this folded sum.
static inline uint32_t checksum_field(uint32_t sum, int is_udp) {
  // UDP reserves zero for "no checksum" (RFC 768).
  return sum == 0xffff && is_udp ? 0xffff : ~sum & 0xffff;
}

// Sets the length field of an IP header of either family and, for IPv4, its checksum.
void finish_ip_header(uint8_t *packet, int length);
