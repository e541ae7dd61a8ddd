// What the parts of the fuzz target share.
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "batch.h"

#define CHECK(condition) \
  ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition), abort()))

// input.c: the fuzzer's bytes, as a series of choices. Once they run out, every choice is 0.
void input_begin(const uint8_t *bytes, size_t size);
uint32_t take(int bytes);
bool rarely(void);
// A value near `usual`, at an edge, or anywhere.
int32_t wrong(int32_t usual);
// `usual`, or rarely a wrong one.
int32_t distorted(int32_t usual);

// packets.c: packets that are right unless the input says otherwise, as chance would never find a checksum.
struct flow {
  bool ipv4;
  int protocol, transport, header_bytes, port;
  uint32_t sequence;
  uint16_t id;
};

uint32_t plain_sum(uint32_t sum, const uint8_t *bytes, int length);
struct flow take_flow(void);
// Writes the flow's next packet. A super-packet's checksum is left unfinished, as the kernel leaves it.
void write_packet(struct flow *flow, uint8_t *packet, int length, bool super);
// Returns whether it changed anything.
bool damage(uint8_t *packet, int length);
bool has_right_checksums(const uint8_t *packet, int length, int protocol, int transport);

// kernel.c: stands in for the system calls, and counts the datagrams or packets that it has taken.
extern int kernel_taken;

// A packet that is written alone lies there, and a joined one does not.
bool is_in_arena(const void *byte);
