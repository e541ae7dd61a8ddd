// Preloaded into a router, this plays a kernel that lacks the offloads (REFUSE=start), or one that accepts
// them and then fails every packet that uses one (REFUSE=later).
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/if_tun.h>
#include <linux/virtio_net.h>
#include <netinet/udp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static int refusing(const char *when) { return strcmp(getenv("REFUSE"), when) == 0; }

static int fail(int error) {
  errno = error;
  return -1;
}

long syscall(long number, ...) {
  if (number == SYS_io_uring_setup && refusing("start")) return fail(ENOSYS);
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; i++) a[i] = va_arg(list, long);
  va_end(list);
  long (*real)(long, ...) = dlsym(RTLD_NEXT, "syscall");
  return real(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

int ioctl(int fd, unsigned long request, ...) {
  va_list list;
  va_start(list, request);
  unsigned long argument = va_arg(list, unsigned long);
  va_end(list);
  if (refusing("start") && request == TUNSETOFFLOAD && argument != 0) return fail(EINVAL);
  return syscall(SYS_ioctl, fd, request, argument);
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t size) {
  if (refusing("start") && level == SOL_UDP && (name == UDP_SEGMENT || name == UDP_GRO)) return fail(ENOPROTOOPT);
  return syscall(SYS_setsockopt, fd, level, name, value, size);
}

int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags) {
  struct msghdr *first = &messages[0].msg_hdr;
  for (struct cmsghdr *item = CMSG_FIRSTHDR(first); item; item = CMSG_NXTHDR(first, item)) {
    if (item->cmsg_level == SOL_UDP) return fail(EIO);
  }
  return syscall(SYS_sendmmsg, fd, messages, count > 1 ? 1 : count, flags);
}

ssize_t writev(int fd, const struct iovec *parts, int count) {
  const struct virtio_net_hdr *vnet = parts[0].iov_base;
  bool is_super = count == 2 && parts[0].iov_len == sizeof *vnet && vnet->gso_type != VIRTIO_NET_HDR_GSO_NONE;
  if (refusing("later") && is_super) return fail(EINVAL);
  return syscall(SYS_writev, fd, parts, count);
}
