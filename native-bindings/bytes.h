// Unaligned big-endian access, and the header offsets that segmenting and coalescing share.
#pragma once

#include <arpa/inet.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { IPV4_BYTES = 20, IPV4_LENGTH = 2, IPV4_ID = 4, IPV4_FRAGMENT = 6, IPV4_TTL = 8, IPV4_PROTOCOL = 9 };
enum { IPV4_CHECKSUM = 10, IPV4_SOURCE = 12, IPV4_DONT_FRAGMENT = 0x4000, IPV4_IS_FRAGMENT = 0x3fff };
enum { IPV6_BYTES = 40, IPV6_LENGTH = 4, IPV6_NEXT_HEADER = 6, IPV6_SOURCE = 8 };
enum { UDP_BYTES = 8, UDP_LENGTH = 4, UDP_CHECKSUM = 6 };
enum { TCP_BYTES = 20, TCP_SEQUENCE = 4, TCP_ACKNOWLEDGEMENT = 8, TCP_OFFSET = 12, TCP_FLAGS = 13 };
enum { TCP_WINDOW = 14, TCP_CHECKSUM = 16, TCP_URGENT = 18 };
enum { TCP_FIN = 0x01, TCP_PSH = 0x08, TCP_ACK = 0x10, TCP_ECE = 0x40, TCP_CWR = 0x80 };

static inline uint16_t load16(const uint8_t *at) { return (uint16_t)(at[0] << 8 | at[1]); }

static inline uint32_t load32(const uint8_t *at) { return (uint32_t)load16(at) << 16 | load16(at + 2); }

static inline void store16(uint8_t *at, uint32_t value) {
  at[0] = (uint8_t)(value >> 8);
  at[1] = (uint8_t)value;
}

static inline void store32(uint8_t *at, uint32_t value) {
  store16(at, value >> 16);
  store16(at + 2, value);
}

static inline bool is_ipv4(const uint8_t *packet) { return packet[0] >> 4 == 4; }

static inline int checksum_offset(int protocol) {
  return protocol == IPPROTO_TCP ? TCP_CHECKSUM : UDP_CHECKSUM;
}
