// The libFuzzer target. The arena is poisoned except where a descriptor points, so that a stray access is
// caught even if it stays inside.
#include <sanitizer/asan_interface.h>

#include "bytes.h"
#include "checksum.h"
#include "fuzz.h"
#include "segment.h"

enum { ARENA_BYTES = 4 * MAX_PACKET_BYTES, GAP_BYTES = 2 * HEADROOM_BYTES, MAX_SEGMENTS_TRIED = 80 };

static uint8_t arena[ARENA_BYTES];
static struct incoming incoming[MAX_DESCRIPTORS];
static struct outgoing outgoing[MAX_DESCRIPTORS];
static struct delivery deliveries[MAX_DESCRIPTORS];
static struct report report;
static struct batch batch = {arena, ARENA_BYTES, incoming, outgoing, deliveries, &report};
// Packets are laid from the arena's end downwards.
static int lowest;

bool is_in_arena(const void *byte) { return (uintptr_t)byte - (uintptr_t)arena <= ARENA_BYTES; }

static void allow(int64_t start, int64_t length) {
  if (start >= 0 && length >= 0 && start + length <= ARENA_BYTES)
    ASAN_UNPOISON_MEMORY_REGION(arena + start, length);
}

// Large packets are slow, so they are few.
static int take_size(void) { return take(take(1) == 0xfe ? 2 : 1); }

// Lays the flow's next packet in the arena. Its length is 0 if there is no room.
static struct packet lay(struct flow *flow, int payload_bytes, bool super) {
  int length = flow->header_bytes + payload_bytes;
  if (length > MAX_PACKET_BYTES) length = MAX_PACKET_BYTES;
  if (length + GAP_BYTES > lowest) return (struct packet){0};
  int start = lowest - length;
  lowest = start - GAP_BYTES;
  allow(start, length);
  write_packet(flow, arena + start, length, super);
  int segment_bytes = super ? 1 + length / MAX_SEGMENTS_TRIED + take_size() : 0;
  return (struct packet){start, length, segment_bytes, flow->protocol, flow->transport};
}

// Returns whether the packet and its descriptor are still right.
static bool spoil(struct packet *packet) {
  if (packet->length == 0 || !rarely()) return packet->length > 0;
  if (damage(arena + packet->start, packet->length) && !rarely()) return false;
  ASAN_POISON_MEMORY_REGION(arena + packet->start, packet->length);
  int32_t *fields[] = {&packet->start, &packet->length, &packet->segment_bytes, &packet->protocol,
                       &packet->transport};
  do {
    int32_t *field = fields[take(1) % 5];
    *field = wrong(*field);
  } while (rarely());
  allow(packet->start, packet->length);
  return false;
}

static void fuzz_checksums(const uint8_t *bytes, size_t size) {
  int length = take_size();
  uint32_t sum = take(4);
  uint8_t *original = malloc(length), *copy = malloc(length);
  memset(original, take(1), length);
  memcpy(original, bytes, (int)size < length ? (int)size : length);
  CHECK(checksum_add(sum, original, length) == plain_sum(sum, original, length));
  CHECK(checksum_copy(sum, original, length, copy) == plain_sum(sum, original, length));
  CHECK(memcmp(original, copy, length) == 0);
  free(original);
  free(copy);
}

static void fuzz_segmenting(void) {
  struct flow flow = take_flow();
  struct packet packet = lay(&flow, take_size(), true);
  bool right = spoil(&packet);
  int index = distorted(take(1) & 7), destination = distorted(0);
  if (destination >= 0 && destination < ARENA_BYTES) {
    int room = ARENA_BYTES - destination;
    allow(destination, packet.length < room ? packet.length : room);
  }
  int length = segment_copy(&batch, &packet, index, destination);
  if (right && length > 0)
    CHECK(has_right_checksums(arena + destination, length, flow.protocol, flow.transport));
}

// Runs of like packets from two flows, since only those fill trains and super-packets.
static int take_packets(struct packet *packets) {
  struct flow flows[2];
  for (int i = 0; i < 2; i++) flows[i] = take_flow();
  int count = 0;
  for (int runs = 1 + take(1) % 6; runs > 0; runs--) {
    uint32_t kind = take(1);
    int payload_bytes = take_size();
    bool super = (kind & 6) == 6;
    // Long runs are slow, so they are few. A super-packet is a run already.
    int left = !super && rarely() ? take(1) % 80 : 1 + take(1) % 3;
    if (kind == 0xf1 && payload_bytes < 16) left = MAX_DESCRIPTORS;
    for (; left > 0 && count < MAX_DESCRIPTORS; left--)
      packets[count++] = lay(&flows[kind & 1], payload_bytes, super);
  }
  for (int i = 0; i < count; i++) spoil(&packets[i]);
  // A spoilt descriptor may now cover bytes that a later one gave up.
  for (int i = 0; i < count; i++) allow(packets[i].start, packets[i].length);
  return count;
}

// The count as given to the binding: the true one, or one that it must refuse or ignore.
static int take_count(int count) {
  int given = distorted(count);
  return given > count && given <= MAX_DESCRIPTORS ? count : given;
}

static void send_packets(const struct packet *packets, int count) {
  int offloads = take(1), prefix_bytes = distorted(8);
  for (int i = 0; i < count; i++) {
    struct outgoing *each = &outgoing[i];
    *each = (struct outgoing){.packet = packets[i], .destination.family = 4, .prefix_bytes = prefix_bytes};
    if (rarely()) {
      each->destination.family = distorted(6);
      each->fd = distorted(take(1));
      each->tos = take(1);
      each->singly = take(1) & 1;
    }
    allow((int64_t)each->packet.start - prefix_bytes, prefix_bytes);
  }
  count = take_count(count);
  if (udp_send(&batch, count, offloads) < 0) count = 0;
  int sent = 0;
  for (int i = 0; i < count; i++) {
    CHECK(outgoing[i].error != 0 || outgoing[i].sent > 0);
    sent += outgoing[i].sent;
  }
  CHECK(sent == kernel_taken);
}

static void write_packets(const struct packet *packets, int count) {
  int offloads = ~take(1);
  for (int i = 0; i < count; i++) deliveries[i] = (struct delivery){.packet = packets[i], .fd = distorted(0)};
  count = take_count(count);
  int failures = tun_write(&batch, count, offloads);
  CHECK(kernel_taken == (failures < 0 || count < 0 ? 0 : count - failures));
}

static int read_packets(struct packet *packets, bool from_tun) {
  int most = distorted(1 + take(1) % 8), bytes = distorted(ARENA_BYTES);
  allow(0, bytes);
  int count = from_tun ? tun_read(&batch, 0, most, bytes, take(1)) : udp_receive(&batch, 0, most, bytes);
  for (int i = 0; i < count; i++) {
    packets[i] = incoming[i].packet;
    CHECK(packets[i].start >= HEADROOM_BYTES && packets[i].start + packets[i].length <= bytes);
  }
  return count < 0 ? 0 : count;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  static struct packet packets[MAX_DESCRIPTORS];
  if (!batch.sender) batch.sender = sender_create();
  // No input may depend on the one before, or a failure could not be repeated.
  allow(0, ARENA_BYTES);
  memset(arena, 0, ARENA_BYTES);
  ASAN_POISON_MEMORY_REGION(arena, ARENA_BYTES);
  lowest = ARENA_BYTES;
  kernel_taken = 0;
  input_begin(bytes, size);

  // The stand-in for the ring asks only whether there is one.
  batch.ring = (struct ring *)&batch;
  int kind = take(1) % 6;
  if (kind == 0) fuzz_checksums(bytes, size);
  if (kind == 1) fuzz_segmenting();
  if (kind == 2) send_packets(packets, take_packets(packets));
  if (kind == 3) write_packets(packets, take_packets(packets));
  if (kind == 4) send_packets(packets, read_packets(packets, true));
  if (kind == 5) read_packets(packets, false);
  return 0;
}
