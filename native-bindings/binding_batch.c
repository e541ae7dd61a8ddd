// The packet path's calls. They take and return small integers only, so V8 allocates nothing for them.
#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <time.h>

#include "batch.h"
#include "binding.h"
#include "ring.h"
#include "segment.h"

enum { ARRAYS = 5 };

struct bound_batch {
  struct batch batch;
  napi_ref arrays[ARRAYS];  // keep the memory alive
};

static int wait_for_events(struct batch *batch, int epoll, int timeout_ms, int pause_us) {
  struct epoll_event events[MAX_EVENTS];
  int count = pause_us > 0 ? epoll_wait(epoll, events, MAX_EVENTS, 0) : 0;
  if (count == 0) {
    if (pause_us > 0) nanosleep(&(struct timespec){.tv_nsec = pause_us * 1000L}, NULL);
    count = epoll_wait(epoll, events, MAX_EVENTS, timeout_ms);
  }
  if (count < 0) count = errno == EINTR ? 0 : -errno;
  for (int i = 0; i < count; i++) batch->report->events[i] = (int32_t)events[i].data.u32;

  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  batch->report->now_ms = (int32_t)(uint32_t)((uint64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000);
  return count;
}

static int copy_segment(struct batch *batch, int outgoing, int index, int destination) {
  if (outgoing < 0 || outgoing >= MAX_DESCRIPTORS) return -EFAULT;
  return segment_copy(batch, &batch->outgoing[outgoing].packet, index, destination);
}

static int route_mtu(struct batch *batch, int outgoing) {
  if (outgoing < 0 || outgoing >= MAX_DESCRIPTORS) return -EFAULT;
  return udp_route_mtu(batch->outgoing[outgoing].fd, &batch->outgoing[outgoing].destination);
}

#define BATCH_CALL(name, ints_taken, expression)                  \
  static napi_value name(napi_env env, napi_callback_info info) { \
    struct call call;                                             \
    if (!call_begin(&call, env, info, ints_taken)) return NULL;   \
    struct batch *batch = call.data;                              \
    const int32_t *arg = call.ints;                               \
    return int_value(env, expression);                            \
  }

BATCH_CALL(call_wait, 3, wait_for_events(batch, arg[0], arg[1], arg[2]))
BATCH_CALL(call_read_tun, 4, tun_read(batch, arg[0], arg[1], arg[2], arg[3]))
BATCH_CALL(call_receive_udp, 3, udp_receive(batch, arg[0], arg[1], arg[2]))
BATCH_CALL(call_write_tun, 2, tun_write(batch, arg[0], arg[1]))
BATCH_CALL(call_send_udp, 2, udp_send(batch, arg[0], arg[1]))
BATCH_CALL(call_copy_segment, 3, copy_segment(batch, arg[0], arg[1], arg[2]))
BATCH_CALL(call_route_mtu, 1, route_mtu(batch, arg[0]))
BATCH_CALL(call_open_ring, 0, ((void)arg, ring_open(batch)))
BATCH_CALL(call_unwatch, 2, ((void)batch, epoll_ctl(arg[0], EPOLL_CTL_DEL, arg[1], NULL) < 0 ? -errno : 0))

static void release(void *data) {
  struct bound_batch *bound = data;
  ring_close(&bound->batch);
  free(bound->batch.sender);
  free(bound);
}

// createBatch(arena, incoming, outgoing, deliveries, report). The batch lasts as long as its thread.
napi_value create_batch(napi_env env, napi_callback_info info) {
  struct call call;
  struct batch batch = {0};
  size_t arena_bytes;
  if (!call_begin(&call, env, info, 0)) return NULL;
  const napi_value *arg = call.values;
  if (!(batch.arena = array_data(env, arg[0], napi_uint8_array, 1, &arena_bytes)) ||
      !(batch.incoming =
            array_data(env, arg[1], napi_int32_array, MAX_DESCRIPTORS * sizeof(struct incoming), NULL)) ||
      !(batch.outgoing =
            array_data(env, arg[2], napi_int32_array, MAX_DESCRIPTORS * sizeof(struct outgoing), NULL)) ||
      !(batch.deliveries =
            array_data(env, arg[3], napi_int32_array, MAX_DESCRIPTORS * sizeof(struct delivery), NULL)) ||
      !(batch.report = array_data(env, arg[4], napi_int32_array, sizeof(struct report), NULL))) {
    return NULL;
  }
  batch.arena_bytes = (int32_t)arena_bytes;

  struct bound_batch *bound = calloc(1, sizeof *bound);
  if (!bound || !(batch.sender = sender_create())) {
    free(bound);
    napi_throw_error(env, "ENOMEM", "out of memory");
    return NULL;
  }
  bound->batch = batch;
  napi_add_env_cleanup_hook(env, release, bound);
  for (int i = 0; i < ARRAYS; i++) napi_create_reference(env, arg[i], 1, &bound->arrays[i]);

  napi_property_descriptor methods[] = {
      METHOD("wait", call_wait, bound),
      METHOD("readTun", call_read_tun, bound),
      METHOD("receiveUdp", call_receive_udp, bound),
      METHOD("writeTun", call_write_tun, bound),
      METHOD("sendUdp", call_send_udp, bound),
      METHOD("copySegment", call_copy_segment, bound),
      METHOD("routeMtu", call_route_mtu, bound),
      METHOD("openRing", call_open_ring, bound),
      METHOD("unwatch", call_unwatch, bound),
  };
  napi_value result = NULL;
  if (napi_create_object(env, &result) == napi_ok)
    napi_define_properties(env, result, COUNT_OF(methods), methods);
  return result;
}
