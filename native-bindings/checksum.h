// The Internet checksum (RFC 1071).
#pragma once

#include <arpa/inet.h>
#include <stdint.h>
#include <string.h>

// Adds `length` bytes (at most 512 KB) to a one's-complement sum, and folds it to 16 bits.
uint32_t checksum_add(uint32_t sum, const uint8_t *bytes, int length);

// The same, while copying the bytes to a place that does not overlap them.
uint32_t checksum_copy(uint32_t sum, const uint8_t *bytes, int length, uint8_t *copy);

static inline uint32_t checksum_fold(uint64_t sum) {
  // Adding a number to its own rotation leaves the sum of its halves, carry included, in the upper one.
  uint32_t half = (uint32_t)((sum + (sum << 32 | sum >> 32)) >> 32);
  return (half + (half << 16 | half >> 16)) >> 16;
}

// Like checksum_add, for the few whole 32-bit words of a header.
static inline uint32_t checksum_header(uint32_t sum, const uint8_t *bytes, int length) {
  uint64_t words = 0;
  for (uint32_t word; length > 0; bytes += sizeof word, length -= sizeof word) {
    memcpy(&word, bytes, sizeof word);
    words += word;
  }
  return checksum_fold((uint64_t)sum + ntohs((uint16_t)checksum_fold(words)));
}

// Adding this to a sum takes a 16-bit `word` out of it.
static inline uint32_t checksum_without(uint32_t word) { return ~word & 0xffff; }

// The value of the checksum field of a UDP or TCP packet with this folded sum.
static inline uint32_t checksum_field(uint32_t sum, int is_udp) {
  // UDP reserves zero for "no checksum" (RFC 768).
  return sum == 0xffff && is_udp ? 0xffff : ~sum & 0xffff;
}
