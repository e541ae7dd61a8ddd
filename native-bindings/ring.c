#include "ring.h"

#include <errno.h>
#include <linux/io_uring.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

// Older headers lack these.
enum {
  SETUP_SUBMIT_ALL = 1 << 7,
  // Together, these two keep all work on the calling thread, inside io_uring_enter.
  SETUP_SINGLE_ISSUER = 1 << 12,
  SETUP_DEFER_TASKRUN = 1 << 13,
  // From Linux 6.6. So a kernel that takes it also has RWF_NOWAIT for TUN devices, from 6.4.
  SETUP_NO_SQARRAY = 1 << 16,
};

struct ring {
  int fd;
  struct io_uring_params layout;
  // The heads and tails of both queues, and the completions.
  uint8_t *queues;
  size_t queues_bytes;
  struct io_uring_sqe *submissions;
};

static const size_t SUBMISSIONS_BYTES = RING_CALLS * sizeof(struct io_uring_sqe);

static void *map(int fd, size_t bytes, off_t part) {
  void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd, part);
  return memory == MAP_FAILED ? NULL : memory;
}

int ring_open(struct batch *batch) {
  if (batch->ring) return 0;
  struct ring *ring = batch->ring = calloc(1, sizeof *ring);
  if (!ring) return -ENOMEM;
  ring->layout.flags = SETUP_SUBMIT_ALL | SETUP_SINGLE_ISSUER | SETUP_DEFER_TASKRUN | SETUP_NO_SQARRAY;
  ring->fd = (int)syscall(SYS_io_uring_setup, RING_CALLS, &ring->layout);
  ring->queues_bytes = ring->layout.cq_off.cqes + ring->layout.cq_entries * sizeof(struct io_uring_cqe);
  if (ring->fd >= 0 && (ring->queues = map(ring->fd, ring->queues_bytes, IORING_OFF_SQ_RING)) &&
      (ring->submissions = map(ring->fd, SUBMISSIONS_BYTES, IORING_OFF_SQES))) {
    return 0;
  }
  int error = errno;
  ring_close(batch);
  return -error;
}

void ring_close(struct batch *batch) {
  struct ring *ring = batch->ring;
  if (!ring) return;
  if (ring->submissions) munmap(ring->submissions, SUBMISSIONS_BYTES);
  if (ring->queues) munmap(ring->queues, ring->queues_bytes);
  if (ring->fd >= 0) close(ring->fd);
  free(ring);
  batch->ring = NULL;
}

static struct io_uring_sqe submission_of(enum ring_operation operation, const struct ring_call *call) {
  struct io_uring_sqe entry = {.fd = call->fd, .addr = (uintptr_t)call->argument, .len = call->parts};
  if (operation == RING_SENDMSG) {
    entry.opcode = IORING_OP_SENDMSG;
    entry.msg_flags = MSG_DONTWAIT;
    entry.flags = IOSQE_IO_LINK;
  } else {
    entry.opcode = operation == RING_READV ? IORING_OP_READV : IORING_OP_WRITEV;
    entry.rw_flags = RWF_NOWAIT;
  }
  return entry;
}

static int enter(const struct ring *ring, int submissions, int completions) {
  return (int)syscall(SYS_io_uring_enter, ring->fd, submissions, completions, IORING_ENTER_GETEVENTS, NULL,
                      0);
}

// The kernel touches the queues only while this thread is in `enter`, so they need no barriers.
static uint32_t *word_at(const struct ring *ring, uint32_t offset) {
  return (uint32_t *)(ring->queues + offset);
}

bool ring_run(struct batch *batch, int offloads, enum ring_operation operation, struct ring_call *calls,
              int count) {
  struct ring *ring = batch->ring;
  if (!has_ring(batch, offloads) || count < 2) return false;

  uint32_t *submitted_end = word_at(ring, ring->layout.sq_off.tail), start = *submitted_end;
  for (int i = 0; i < count; i++) {
    struct io_uring_sqe *entry = &ring->submissions[(start + i) % RING_CALLS];
    *entry = submission_of(operation, &calls[i]);
    entry->user_data = i;
    calls[i].result = -ENOMEM;
  }
  // The kernel would hand a chain that has no end to a thread of its own.
  ring->submissions[(start + count - 1) % RING_CALLS].flags = 0;
  *submitted_end = start + count;
  int taken = enter(ring, count, count);
  if (taken < 0) {
    ring_close(batch);
    batch->report->refused |= OFFLOAD_URING;
    return false;
  }
  // Short of memory, it takes only the first ones.
  *submitted_end = start + taken;

  uint32_t *head = word_at(ring, ring->layout.cq_off.head), *tail = word_at(ring, ring->layout.cq_off.tail);
  // A signal can end the wait early.
  while (*tail - *head < (uint32_t)taken) enter(ring, 0, taken);
  const struct io_uring_cqe *completions = (void *)(ring->queues + ring->layout.cq_off.cqes);
  for (; *head != *tail; ++*head) {
    const struct io_uring_cqe *completion = &completions[*head & (ring->layout.cq_entries - 1)];
    calls[completion->user_data].result = completion->res;
  }
  return true;
}
