// run.js renames the binding's system calls to these, and leaves ring.c out, so no descriptor that the fuzzer
// invents is ever used. Each touches all the memory that the real call may, and fails when the input says so.
#include <errno.h>
#include <netinet/udp.h>
#include <sanitizer/asan_interface.h>

#include "bytes.h"
#include "fuzz.h"
#include "ring.h"
#include "segment.h"
#include "tun.h"

int kernel_taken;

static bool fails(void) {
  static const int errors[] = {EAGAIN, EINVAL, EIO, EMSGSIZE, ENOPROTOOPT, EPERM};
  if (!rarely()) return false;
  errno = errors[take(1) % (sizeof errors / sizeof *errors)];
  return true;
}

static void touch(void *bytes, size_t length) { CHECK(!__asan_region_is_poisoned(bytes, length)); }

ssize_t fake_read(int fd, void *buffer, size_t size) {
  touch(buffer, size);
  if (fails()) return -1;
  struct flow flow = take_flow();
  int length = flow.header_bytes + take(rarely() ? 2 : 1);
  if (length > MAX_PACKET_BYTES) length = MAX_PACKET_BYTES;
  struct virtio_net_hdr vnet = {.csum_start = flow.transport, .csum_offset = checksum_offset(flow.protocol)};
  vnet.flags = take(1) & 1;
  vnet.gso_type = take(1) & 0x87;
  vnet.gso_size = take(2);
  damage((uint8_t *)&vnet, sizeof vnet);
  memcpy(buffer, &vnet, sizeof vnet);
  write_packet(&flow, (uint8_t *)buffer + sizeof vnet, length, true);
  return rarely() ? take(1) % (sizeof vnet + length) : sizeof vnet + length;
}

int fake_recvmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags, struct timespec *timeout) {
  if (fails()) return -1;
  for (unsigned i = 0; i < count; i++) {
    struct msghdr *message = &messages[i].msg_hdr;
    touch(message->msg_iov->iov_base, message->msg_iov->iov_len);
    memset(message->msg_name, 0, message->msg_namelen);
    ((struct sockaddr *)message->msg_name)->sa_family = take(1) & 1 ? AF_INET : AF_INET6;
    messages[i].msg_len = take(2);
    memset(message->msg_control, 0, message->msg_controllen);
    for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
      item->cmsg_len = CMSG_LEN(take(1) & 1 ? 1 : sizeof(int));
      item->cmsg_level = take(1);
      item->cmsg_type = take(1);
    }
  }
  return count;
}

// What was joined must cut into packets with right checksums again. Returns how many.
static int count_joined(const struct iovec *parts, int count) {
  static uint8_t whole[MAX_PACKET_BYTES], segment[MAX_PACKET_BYTES];
  struct virtio_net_hdr vnet;
  memcpy(&vnet, parts[0].iov_base, sizeof vnet);
  int length = 0;
  for (int i = 0; i < count; i++) {
    size_t skipped = i == 0 ? sizeof vnet : 0;
    memcpy(whole + length, (uint8_t *)parts[i].iov_base + skipped, parts[i].iov_len - skipped);
    length += parts[i].iov_len - skipped;
  }
  int protocol = vnet.gso_type == VIRTIO_NET_HDR_GSO_UDP_L4 ? IPPROTO_UDP : IPPROTO_TCP;
  struct batch batch = {.arena = whole, .arena_bytes = length};
  struct segmenter cut;
  CHECK(segmenter_init(&cut, &batch, &(struct packet){0, length, vnet.gso_size, protocol, vnet.csum_start}));
  CHECK(cut.count > 1 && cut.count <= MAX_SEGMENTS);
  for (int i = 0; i < cut.count; i++) {
    segment_write(&cut, i, segment);
    CHECK(has_right_checksums(segment, segment_length(&cut, i), protocol, cut.transport));
  }
  return cut.count;
}

ssize_t fake_writev(int fd, const struct iovec *parts, int count) {
  for (int i = 0; i < count; i++) touch(parts[i].iov_base, parts[i].iov_len);
  if (fails()) return -1;
  kernel_taken += is_in_arena(parts[1].iov_base) ? 1 : count_joined(parts, count);
  return 0;
}

ssize_t fake_sendmsg(int fd, const struct msghdr *given, int flags) {
  struct msghdr message = *given;
  size_t length = message.msg_iov->iov_len;
  touch(message.msg_name, message.msg_namelen);
  touch(message.msg_control, message.msg_controllen);
  touch(message.msg_iov->iov_base, length);
  if (fails()) return -1;
  int datagrams = 1;
  for (struct cmsghdr *item = CMSG_FIRSTHDR(&message); item; item = CMSG_NXTHDR(&message, item)) {
    if (item->cmsg_level != SOL_UDP) continue;
    uint16_t each;
    memcpy(&each, CMSG_DATA(item), sizeof each);
    datagrams = (length + each - 1) / each;
  }
  CHECK(datagrams <= MAX_SEGMENTS);
  kernel_taken += datagrams;
  return length;
}

int fake_sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags) {
  unsigned sent = 0;
  while (sent < count && fake_sendmsg(fd, &messages[sent].msg_hdr, flags) >= 0) sent++;
  return sent > 0 ? (int)sent : -1;
}

bool ring_run(struct batch *batch, int offloads, enum ring_operation operation, struct ring_call *calls,
              int count) {
  CHECK(count <= RING_CALLS);
  if (!has_ring(batch, offloads) || count < 2 || rarely()) return false;
  for (int i = 0; i < count; i++) {
    const struct iovec *parts = calls[i].argument;
    ssize_t result = -1;
    errno = ECANCELED;
    if (operation == RING_READV) result = fake_read(calls[i].fd, parts->iov_base, parts->iov_len);
    if (operation == RING_WRITEV) result = fake_writev(calls[i].fd, parts, calls[i].parts);
    if (operation == RING_SENDMSG && (i == 0 || calls[i - 1].result >= 0))
      result = fake_sendmsg(calls[i].fd, calls[i].argument, 0);
    calls[i].result = result < 0 ? -errno : result;
  }
  return true;
}
