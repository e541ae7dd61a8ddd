// The system calls that Node lacks, one to one. Each returns its result or a negative errno.
#include <errno.h>
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>

#include "batch.h"
#include "binding.h"
#include "tun.h"

static int checked(int result) { return result < 0 ? -errno : result; }

// attachTun(fd, flags, name)
static int attach_tun(struct call *call) {
  struct ifreq request = {.ifr_flags = (short)call->ints[1]};
  size_t length;
  if (napi_get_value_string_utf8(call->env, call->values[2], request.ifr_name, IFNAMSIZ, &length) !=
      napi_ok) {
    return -EINVAL;
  }
  return checked(ioctl(call->ints[0], TUNSETIFF, &request));
}

// An endpoint is passed as the second argument, in an Int32Array.
static const struct endpoint *endpoint_of(struct call *call) {
  return array_data(call->env, call->values[1], napi_int32_array, sizeof(struct endpoint), NULL);
}

static int bind_socket(struct call *call) {
  const struct endpoint *endpoint = endpoint_of(call);
  if (!endpoint) return -EINVAL;
  struct sockaddr_in6 address;
  socklen_t size = endpoint_to_sockaddr(endpoint, &address);
  return checked(bind(call->ints[0], (struct sockaddr *)&address, size));
}

static int route_mtu(struct call *call) {
  const struct endpoint *endpoint = endpoint_of(call);
  return endpoint ? udp_route_mtu(call->ints[0], endpoint) : -EINVAL;
}

// The low 31 bits of the count of datagrams that the socket has dropped.
static int socket_drops(int fd) {
  uint32_t values[SK_MEMINFO_VARS];
  socklen_t size = sizeof values;
  if (getsockopt(fd, SOL_SOCKET, SO_MEMINFO, values, &size) < 0) return -errno;
  return (int)(values[SK_MEMINFO_DROPS] & INT32_MAX);
}

// steerPort(fd, program): a classic BPF program, as bytes, that picks among the sockets that share a port.
static int steer_port(struct call *call) {
  size_t bytes;
  void *code = array_data(call->env, call->values[1], napi_uint8_array, sizeof(struct sock_filter), &bytes);
  if (!code) return -EINVAL;
  struct sock_fprog program = {(unsigned short)(bytes / sizeof(struct sock_filter)), code};
  return checked(setsockopt(call->ints[0], SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &program, sizeof program));
}

static int epoll_control(int epoll, int operation, int fd, int events, int tag) {
  struct epoll_event event = {.events = (uint32_t)events, .data.u32 = (uint32_t)tag};
  return checked(epoll_ctl(epoll, operation, fd, &event));
}

#define SYSTEM_CALL(name, ints_taken, expression)                 \
  static napi_value name(napi_env env, napi_callback_info info) { \
    struct call call;                                             \
    if (!call_begin(&call, env, info, ints_taken)) return NULL;   \
    __attribute__((unused)) const int32_t *arg = call.ints;       \
    return int_value(env, expression);                            \
  }

SYSTEM_CALL(call_attach_tun, 2, attach_tun(&call))
SYSTEM_CALL(call_set_tun_offload, 2, checked(ioctl(arg[0], TUNSETOFFLOAD, (unsigned long)arg[1])))
SYSTEM_CALL(call_udp_socket, 1,
            checked(socket(arg[0] == 4 ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)))
SYSTEM_CALL(call_set_option, 4, checked(setsockopt(arg[0], arg[1], arg[2], &arg[3], sizeof(int))))
SYSTEM_CALL(call_bind, 1, bind_socket(&call))
SYSTEM_CALL(call_steer_port, 1, steer_port(&call))
SYSTEM_CALL(call_route_mtu, 1, route_mtu(&call))
SYSTEM_CALL(call_socket_drops, 1, socket_drops(arg[0]))
SYSTEM_CALL(call_epoll_create, 0, checked(epoll_create1(EPOLL_CLOEXEC)))
SYSTEM_CALL(call_epoll_control, 5, epoll_control(arg[0], arg[1], arg[2], arg[3], arg[4]))
SYSTEM_CALL(call_event_fd, 0, checked(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)))

// clang-format off
#define CONSTANT(name) {#name, (int)name}
static const struct { const char *name; int value; } CONSTANTS[] = {
    CONSTANT(IFF_TUN), CONSTANT(IFF_TAP), CONSTANT(IFF_NO_PI), CONSTANT(IFF_VNET_HDR),
    CONSTANT(IFF_MULTI_QUEUE), CONSTANT(IFF_TUN_EXCL),
    CONSTANT(TUN_F_CSUM), CONSTANT(TUN_F_TSO4), CONSTANT(TUN_F_TSO6), CONSTANT(TUN_F_TSO_ECN),
    CONSTANT(TUN_F_USO4), CONSTANT(TUN_F_USO6),
    CONSTANT(SOL_SOCKET), CONSTANT(SO_REUSEPORT), CONSTANT(SO_MARK), CONSTANT(SO_NO_CHECK),
    CONSTANT(SO_RCVBUF), CONSTANT(SO_RCVBUFFORCE), CONSTANT(SO_SNDBUF), CONSTANT(SO_SNDBUFFORCE),
    CONSTANT(SOL_IP), CONSTANT(IP_FREEBIND), CONSTANT(IP_RECVTTL), CONSTANT(IP_RECVTOS),
    CONSTANT(IP_MTU_DISCOVER), CONSTANT(IP_PMTUDISC_DO), CONSTANT(IP_PMTUDISC_DONT),
    CONSTANT(SOL_IPV6), CONSTANT(IPV6_RECVHOPLIMIT), CONSTANT(IPV6_RECVTCLASS), CONSTANT(IPV6_MTU_DISCOVER),
    CONSTANT(IPV6_PMTUDISC_DO),
    CONSTANT(SOL_UDP), CONSTANT(UDP_SEGMENT), CONSTANT(UDP_GRO), CONSTANT(UDP_NO_CHECK6_RX),
    CONSTANT(UDP_NO_CHECK6_TX),
    CONSTANT(EPOLL_CTL_ADD), CONSTANT(EPOLL_CTL_DEL), CONSTANT(EPOLLIN), CONSTANT(EPOLLET),
};
// clang-format on

napi_status export_system_calls(napi_env env, napi_value exports) {
  for (size_t i = 0; i < COUNT_OF(CONSTANTS); i++) {
    napi_status status =
        napi_set_named_property(env, exports, CONSTANTS[i].name, int_value(env, CONSTANTS[i].value));
    if (status != napi_ok) return status;
  }
  napi_property_descriptor methods[] = {
      METHOD("attachTun", call_attach_tun, NULL),
      METHOD("setTunOffload", call_set_tun_offload, NULL),
      METHOD("udpSocket", call_udp_socket, NULL),
      METHOD("setOption", call_set_option, NULL),
      METHOD("bind", call_bind, NULL),
      METHOD("steerPort", call_steer_port, NULL),
      METHOD("routeMtu", call_route_mtu, NULL),
      METHOD("socketDrops", call_socket_drops, NULL),
      METHOD("epollCreate", call_epoll_create, NULL),
      METHOD("epollControl", call_epoll_control, NULL),
      METHOD("eventFd", call_event_fd, NULL),
  };
  return napi_define_properties(env, exports, COUNT_OF(methods), methods);
}
