// Makes many system calls for the price of one, with io_uring. No call waits, and all are over on return,
// so a caller's buffers and descriptors are as much its own as with plain calls.
#pragma once

#include "batch.h"

enum { RING_CALLS = 64 };

enum ring_operation { RING_READV, RING_WRITEV, RING_SENDMSG };

struct ring_call {
  int fd;
  const void *argument;  // the iovecs, or the msghdr
  int parts;             // how many iovecs; 1 for a msghdr
  int result;            // out: bytes, or a negative errno
};

// Gives the batch a ring, which only the calling thread may use. Returns 0 or a negative errno.
int ring_open(struct batch *batch);
void ring_close(struct batch *batch);

static inline bool has_ring(const struct batch *batch, int offloads) {
  return batch->ring && (offloads & OFFLOAD_URING);
}

// Makes up to RING_CALLS calls, in order. A send that fails cancels those after it, as in sendmmsg.
// Returns false, and has made none, if there is no ring to use or plain calls are as cheap.
bool ring_run(struct batch *batch, int offloads, enum ring_operation operation, struct ring_call *calls,
              int count);
