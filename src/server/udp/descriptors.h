// Passes sockets between processes: to systemd's descriptor store, and from the main process to a worker.
#pragma once
#include <fcntl.h>
#include <stddef.h>
#include <sys/un.h>

#include "udp-sockets.h"

union rights {
  struct cmsghdr header;
  char bytes[CMSG_SPACE(sizeof(int))];
};

// Each of these gives a negative errno if it fails.

// Returns a copy of the descriptor, whose socket gets the options of one that we bound ourselves.
static int adopt_socket(int fd) {
  union address address;
  if (getsockname(fd, &address.any, &(socklen_t){sizeof address})) return -errno;
  if (socket_option(fd, SO_TYPE) == SOCK_DGRAM) tune_for_datagrams(fd, &address);
  int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
  return copy < 0 ? -errno : copy;
}

static void open_pair(int ends[2]) {
  if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, ends)) ends[0] = ends[1] = -errno;
}

// Connects to a Unix datagram socket. A path that starts with @ is in the abstract namespace.
static int connect_to(const char *path) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  size_t length = strlen(path);
  if (length >= sizeof address.sun_path) return -ENAMETOOLONG;
  memcpy(address.sun_path, path, length);
  if (path[0] == '@') address.sun_path[0] = 0;
  int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (fd < 0) return -errno;
  return connect(fd, (void *)&address, offsetof(struct sockaddr_un, sun_path) + length) ? abandon(fd) : fd;
}

// Sends the text, and with it `fd` unless that is negative.
static int send_descriptor(int channel, char *text, int fd) {
  union rights rights = {.header = {.cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
  memcpy(CMSG_DATA(&rights.header), &fd, sizeof fd);
  struct msghdr message = {
      .msg_iov = &(struct iovec){text, strlen(text)},
      .msg_iovlen = 1,
      .msg_control = fd < 0 ? NULL : &rights,
      .msg_controllen = fd < 0 ? 0 : sizeof rights,
  };
  return sendmsg(channel, &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 ? -errno : 0;
}

// Returns the descriptor that came with the next message.
static int receive_descriptor(int channel) {
  union rights rights;
  struct msghdr message = {.msg_control = &rights, .msg_controllen = sizeof rights};
  if (recvmsg(channel, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) < 0) return -errno;
  if (!CMSG_FIRSTHDR(&message)) return -EMFILE;
  int fd;
  memcpy(&fd, CMSG_DATA(&rights.header), sizeof fd);
  return fd;
}
