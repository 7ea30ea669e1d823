// Opens sockets, with the options that Node 20 cannot set.
#pragma once
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { SOCKET_BUFFER = 32 << 20 };

union address {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
};

static bool set_option(int fd, int level, int name, int value) {
  return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

static bool is_wildcard(const union address *address) {
  return address->any.sa_family == AF_INET6 ? IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr)
                                            : address->v4.sin_addr.s_addr == INADDR_ANY;
}

static int socket_option(int fd, int name) {
  int value = 0;
  getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
  return value;
}

// Without CAP_NET_ADMIN the sizes are capped by net.core.rmem_max and wmem_max. An inherited socket may have
// more than that already, and asking would shrink it. So another socket asks first.
static void enlarge_buffer(int fd, int name, int forced_name) {
  if (set_option(fd, SOL_SOCKET, forced_name, SOCKET_BUFFER)) return;
  int other = socket(socket_option(fd, SO_DOMAIN), SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (other < 0) return;
  set_option(other, SOL_SOCKET, name, SOCKET_BUFFER);
  if (socket_option(other, name) > socket_option(fd, name)) set_option(fd, SOL_SOCKET, name, SOCKET_BUFFER);
  close(other);
}

static void tune_for_datagrams(int fd, const union address *address) {
  enlarge_buffer(fd, SO_RCVBUF, SO_RCVBUFFORCE);
  enlarge_buffer(fd, SO_SNDBUF, SO_SNDBUFFORCE);
  if (!is_wildcard(address)) return;
  if (address->any.sa_family == AF_INET6) set_option(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
  else set_option(fd, IPPROTO_IP, IP_PKTINFO, 1);
}

// Returns the size of the address, or 0 if the host is none.
static socklen_t parse_address(const char *host, uint16_t port, union address *address) {
  struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_DGRAM}, *found;
  if (getaddrinfo(host, NULL, &hints, &found)) return 0;
  socklen_t size = found->ai_addrlen;
  memcpy(address, found->ai_addr, size);
  freeaddrinfo(found);
  address->v4.sin_port = htons(port);  // Both families keep it here.
  return size;
}

static int abandon(int fd) {
  int error = errno;
  close(fd);
  return -error;
}

// Returns a descriptor, or a negative errno.
static int bind_socket(const char *host, uint16_t port, bool stream, bool reuse_port) {
  union address address;
  socklen_t size = parse_address(host, port, &address);
  if (!size) return -EADDRNOTAVAIL;
  int type = stream ? SOCK_STREAM : SOCK_DGRAM;
  int fd = socket(address.any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return -errno;
  if (address.any.sa_family == AF_INET6) set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
  if (reuse_port) set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1);
  if (stream) set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
  else tune_for_datagrams(fd, &address);
  return bind(fd, &address.any, size) ? abandon(fd) : fd;
}
