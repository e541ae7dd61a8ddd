// Cuts a super-packet into IP packets.
#pragma once

#include "batch.h"

enum { MAX_HEADER_BYTES = 512 };

struct segmenter {
  const uint8_t *packet;
  int length, protocol, transport, header_bytes, segment_bytes, count;
  // Sums of the headers without the fields that differ between segments.
  uint32_t ipv4_sum, transport_sum;
};

// Fails if the descriptor leaves the arena or its headers do not fit the packet.
bool segmenter_init(struct segmenter *segmenter, const struct batch *batch, const struct packet *packet);

int segment_length(const struct segmenter *segmenter, int index);

// Writes segment `index`, with finished checksums, to a place outside the super-packet.
void segment_write(const struct segmenter *segmenter, int index, uint8_t *segment);

// Writes segment `index` to `destination` in the arena. Returns its length, 0 past the last segment, or a
// negative errno.
int segment_copy(struct batch *batch, const struct packet *packet, int index, int destination);
