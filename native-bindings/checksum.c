#include "checksum.h"

#include "bytes.h"

typedef uint32_t lanes __attribute__((vector_size(32)));

// Sums 16-bit words in the machine's own byte order, which only swaps the result (RFC 1071 §2). With a
// `copy` it also copies them, which costs next to nothing while they are in registers.
static inline __attribute__((always_inline)) uint64_t sum_words(const uint8_t *bytes, int length,
                                                                uint8_t *copy) {
  uint64_t sum = 0;
  int at = 0;
  if (length >= 64) {
    lanes low = {0}, high = {0}, a, b;
    for (; at + 64 <= length; at += 64) {
      memcpy(&a, bytes + at, sizeof a);
      memcpy(&b, bytes + at + sizeof a, sizeof b);
      if (copy) {
        memcpy(copy + at, &a, sizeof a);
        memcpy(copy + at + sizeof a, &b, sizeof b);
      }
      low += (a & 0xffff) + (b & 0xffff);
      high += (a >> 16) + (b >> 16);
    }
    low += high;
    for (int i = 0; i < 8; i++) sum += low[i];
  }
  if (copy) memcpy(copy + at, bytes + at, length - at);
  for (uint32_t word; at + 4 <= length; at += 4) {
    memcpy(&word, bytes + at, sizeof word);
    sum += word;
  }
  if (length & 2) sum += htons(load16(bytes + at));
  return length & 1 ? sum + htons((uint16_t)(bytes[length - 1] << 8)) : sum;
}

#ifdef __x86_64__
__attribute__((target("avx2"))) static uint64_t sum_words_avx2(const uint8_t *bytes, int length,
                                                               uint8_t *copy) {
  return copy ? sum_words(bytes, length, copy) : sum_words(bytes, length, NULL);
}
#endif

static inline uint32_t add_words(uint32_t sum, const uint8_t *bytes, int length, uint8_t *copy) {
  uint64_t words;
#ifdef __x86_64__
  if (length >= 64 && __builtin_cpu_supports("avx2"))
    words = sum_words_avx2(bytes, length, copy);
  else
#endif
    words = sum_words(bytes, length, copy);
  return checksum_fold((uint64_t)sum + ntohs((uint16_t)checksum_fold(words)));
}

uint32_t checksum_add(uint32_t sum, const uint8_t *bytes, int length) {
  return add_words(sum, bytes, length, NULL);
}

uint32_t checksum_copy(uint32_t sum, const uint8_t *bytes, int length, uint8_t *copy) {
  return add_words(sum, bytes, length, copy);
}
