#include "checksum.h"

#include "bytes.h"

typedef uint32_t lanes __attribute__((vector_size(32)));

// Sums 16-bit words in the machine's own byte order, which only swaps the result (RFC 1071 §2).
static inline __attribute__((always_inline)) uint64_t sum_words(const uint8_t *bytes, int length) {
  uint64_t sum = 0;
  if (length >= 64) {
    lanes low = {0}, high = {0}, a, b;
    for (; length >= 64; bytes += 64, length -= 64) {
      memcpy(&a, bytes, sizeof a);
      memcpy(&b, bytes + sizeof a, sizeof b);
      low += (a & 0xffff) + (b & 0xffff);
      high += (a >> 16) + (b >> 16);
    }
    low += high;
    for (int i = 0; i < 8; i++) sum += low[i];
  }
  for (uint32_t word; length >= 4; bytes += 4, length -= 4) {
    memcpy(&word, bytes, sizeof word);
    sum += word;
  }
  for (; length >= 2; bytes += 2, length -= 2) sum += htons(load16(bytes));
  return length == 1 ? sum + htons((uint16_t)(bytes[0] << 8)) : sum;
}

#ifdef __x86_64__
__attribute__((target("avx2"))) static uint64_t sum_words_avx2(const uint8_t *bytes, int length) {
  return sum_words(bytes, length);
}
#endif

static inline uint64_t sum_words_fastest(const uint8_t *bytes, int length) {
#ifdef __x86_64__
  if (length >= 64 && __builtin_cpu_supports("avx2")) return sum_words_avx2(bytes, length);
#endif
  return sum_words(bytes, length);
}

static inline uint32_t fold(uint64_t sum) {
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  return (uint32_t)sum;
}

uint32_t checksum_add(uint32_t sum, const uint8_t *bytes, int length) {
  return fold((uint64_t)sum + ntohs((uint16_t)fold(sum_words_fastest(bytes, length))));
}

void finish_ip_header(uint8_t *packet, int length) {
  if (!is_ipv4(packet)) {
    store16(packet + IPV6_LENGTH, length - IPV6_BYTES);
    return;
  }
  store16(packet + IPV4_LENGTH, length);
  store16(packet + IPV4_CHECKSUM, 0);
  store16(packet + IPV4_CHECKSUM, ~checksum_add(0, packet, (packet[0] & 15) * 4));
}
