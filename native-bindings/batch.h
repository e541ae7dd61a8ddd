// A forwarder's memory: an arena of packet bytes, and descriptors that point into it. TypeScript owns all
// of it and describes the same layout in src/forwarding/packet-io.ts. Nothing in it is trusted here.
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

enum {
  MAX_PACKET_BYTES = 65536,
  MAX_DESCRIPTORS = 1024,
  MAX_EVENTS = 32,
  // Free bytes in front of each packet read, for a tunnel header.
  HEADROOM_BYTES = 64,
  // Segments in one UDP train or coalesced packet: the lowest limit among the kernels that have them.
  MAX_SEGMENTS = 64,
};

// An IP packet or, with a segment size, a super-packet: one TCP or UDP header for many segments.
struct packet {
  int32_t start, length;
  int32_t segment_bytes;  // of payload
  int32_t protocol;       // super-packets only
  int32_t transport;      // super-packets only: where the TCP or UDP header starts, from `start`
};

// One address word for IPv4, four for IPv6, each in the machine's byte order.
struct endpoint {
  int32_t family;  // 4 or 6
  int32_t address[4];
  int32_t port;
};

// Read from a TUN device, or from a UDP socket, where `segment_bytes` is the size of each datagram.
struct incoming {
  struct packet packet;
  struct endpoint source;  // UDP only, like the two below
  int32_t ttl, tos;
};

// To be sent as one UDP datagram per segment.
struct outgoing {
  struct packet packet;
  struct endpoint destination;
  int32_t ttl, tos;
  int32_t fd;
  int32_t prefix_bytes;  // the tunnel header, which lies just before the packet and starts every datagram
  int32_t singly;        // its datagrams may not be part of a train
  int32_t error;         // out: errno
  int32_t sent;          // out: how many datagrams left before any error
};

// To be written to a TUN device.
struct delivery {
  struct packet packet;
  int32_t fd;
  int32_t error;  // out: errno
};

struct report {
  int32_t now_ms;   // monotonic, wrapping
  int32_t refused;  // set when the kernel refused an offload yet took the same packets singly
  int32_t events[MAX_EVENTS];
};

struct batch {
  uint8_t *arena;
  int32_t arena_bytes;
  struct incoming *incoming;
  struct outgoing *outgoing;
  struct delivery *deliveries;
  struct report *report;
  struct sender *sender;
  struct ring *ring;  // or NULL
};

static inline bool in_arena(const struct batch *batch, int64_t start, int64_t length) {
  return start >= 0 && length >= 0 && start + length <= batch->arena_bytes;
}

// The offloads that a call may use; the same bits as Offload in src/tables/offloads.ts.
enum {
  OFFLOAD_TSO = 1,
  OFFLOAD_USO = 2,
  OFFLOAD_GSO = 4,
  OFFLOAD_GRO = 8,
  OFFLOAD_COALESCE = 16,
  OFFLOAD_URING = 32,
};

// Each fills `incoming` from the arena's first `bytes` bytes, and returns a count or a negative errno.
int tun_read(struct batch *batch, int fd, int max_packets, int bytes, int offloads);
int udp_receive(struct batch *batch, int fd, int max_datagrams, int bytes);

// Each takes `count` descriptors, keeps every flow in order, and returns how many have an error.
int tun_write(struct batch *batch, int count, int offloads);
int udp_send(struct batch *batch, int count, int offloads);

struct sender *sender_create(void);

// Returns the size of the socket address, or 0 if the family is neither 4 nor 6.
socklen_t endpoint_to_sockaddr(const struct endpoint *endpoint, void *sockaddr_in6);

// The kernel's path MTU from the address and mark of socket `fd` to `to`, or a negative errno.
int udp_route_mtu(int fd, const struct endpoint *to);
