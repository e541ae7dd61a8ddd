#include "fuzz.h"

static const uint8_t *next, *end;

void input_begin(const uint8_t *bytes, size_t size) {
  next = bytes;
  end = bytes + size;
}

uint32_t take(int bytes) {
  uint32_t value = 0;
  while (bytes-- > 0) value = value << 8 | (next < end ? *next++ : 0);
  return value;
}

bool rarely(void) { return take(1) >= 0xf0; }

int32_t wrong(int32_t usual) {
  static const int32_t edges[] = {0, -1, 1, 64, 65, 512, 65535, 65536, 65537, INT32_MAX, INT32_MIN};
  switch (take(1) % 3) {
    case 0:
      return (int32_t)((uint32_t)usual + take(1) % 5 - 2);
    case 1:
      return edges[take(1) % (sizeof edges / sizeof *edges)];
    default:
      return (int32_t)take(4);
  }
}

int32_t distorted(int32_t usual) { return rarely() ? wrong(usual) : usual; }
