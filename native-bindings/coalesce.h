// Joins consecutive TCP or UDP packets of a flow into super-packets. Packets join only if their checksums
// are right and their headers are what cutting the result again would give.
#pragma once

#include "batch.h"

// Deliveries that are written as one packet.
struct run {
  int first, last, count;
  int protocol, transport, header_bytes;
  int segment_bytes, payload_bytes;
  bool open;  // may take another packet
};

struct coalescer {
  int run_count;
  struct run runs[MAX_DESCRIPTORS];  // in the order to write them
  int16_t next[MAX_DESCRIPTORS];     // each delivery's successor in its run
};

// Sorts `count` deliveries into runs, but for those that leave the arena, which get an error.
void coalesce(struct coalescer *coalescer, struct batch *batch, int count, int offloads);

// Returns the start of `run` that can be written as one: up to its first damaged packet, but at least one
// packet. If that is several, `joined` (of MAX_PACKET_BYTES) has their super-packet. The copy rides on their
// checksums.
struct run run_join(const struct coalescer *coalescer, const struct run *run, const struct batch *batch,
                    uint8_t *joined);
