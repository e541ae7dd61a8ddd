// Socket addresses, and what the kernel knows of the route to one.
#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "batch.h"

socklen_t endpoint_to_sockaddr(const struct endpoint *endpoint, void *sockaddr_in6) {
  uint16_t port = htons((uint16_t)endpoint->port);
  if (endpoint->family == 4) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = port};
    address.sin_addr.s_addr = htonl((uint32_t)endpoint->address[0]);
    memcpy(sockaddr_in6, &address, sizeof address);
    return sizeof address;
  }
  struct sockaddr_in6 address = {.sin6_family = AF_INET6, .sin6_port = port};
  for (int i = 0; i < 4; i++) address.sin6_addr.s6_addr32[i] = htonl((uint32_t)endpoint->address[i]);
  memcpy(sockaddr_in6, &address, sizeof address);
  return endpoint->family == 6 ? sizeof address : 0;
}

// IP_MTU needs a connected socket and `fd` is shared, so a twin of it asks. Connecting sends nothing.
int udp_route_mtu(int fd, const struct endpoint *to) {
  struct sockaddr_in6 local, remote;
  socklen_t remote_size = endpoint_to_sockaddr(to, &remote), local_size = sizeof local,
            int_size = sizeof(int);
  int mark, mtu;
  if (getsockname(fd, (struct sockaddr *)&local, &local_size) < 0) return -errno;
  if (getsockopt(fd, SOL_SOCKET, SO_MARK, &mark, &int_size) < 0) return -errno;
  local.sin6_port = 0;  // at the same offset in both families

  int twin = socket(local.sin6_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (twin < 0) return -errno;
  bool ipv4 = local.sin6_family == AF_INET;
  if ((mark != 0 && setsockopt(twin, SOL_SOCKET, SO_MARK, &mark, sizeof mark) < 0) ||
      bind(twin, (struct sockaddr *)&local, local_size) < 0 ||
      connect(twin, (struct sockaddr *)&remote, remote_size) < 0 ||
      getsockopt(twin, ipv4 ? SOL_IP : SOL_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu, &int_size) < 0) {
    mtu = -errno;
  }
  close(twin);
  return mtu;
}
