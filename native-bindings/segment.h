// Cuts a super-packet into IP packets. Only headers are built; payloads stay where they are.
#pragma once

#include "batch.h"

enum { MAX_HEADER_BYTES = 512 };

struct segmenter {
  const uint8_t *packet;
  int length, protocol, transport, header_bytes, segment_bytes, count;
};

struct payload {
  const uint8_t *bytes;
  int length;
};

// Fails if the descriptor leaves the arena or its headers do not fit the packet.
bool segmenter_init(struct segmenter *segmenter, const struct batch *batch, const struct packet *packet);

struct payload segment_payload(const struct segmenter *segmenter, int index);

// Writes the `header_bytes` of segment `index`, with finished checksums.
void segment_header(const struct segmenter *segmenter, int index, uint8_t *header);

// Copies segment `index` whole to `destination` in the arena. Returns its length, 0 past the last
// segment, or a negative errno.
int segment_copy(struct batch *batch, const struct packet *packet, int index, int destination);
