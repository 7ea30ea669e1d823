// What the benchmark's small programs share. They talk to loopback addresses only.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { BATCH = 64, MAX_PACKET = 1500, HEADER = 12 };

typedef struct {
  struct mmsghdr headers[BATCH];
  struct iovec vectors[BATCH];
  struct sockaddr_in peers[BATCH];
  uint8_t packets[BATCH][MAX_PACKET];
} Batch;

static inline double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static inline unsigned get16(const uint8_t *at) { return at[0] << 8 | at[1]; }

static inline uint8_t *put16(uint8_t *at, unsigned value) {
  at[0] = value >> 8;
  at[1] = value;
  return at + 2;
}

static inline struct sockaddr_in loopback(const char *text) {
  char host[16];
  unsigned short port;
  struct sockaddr_in address = {.sin_family = AF_INET};
  if (sscanf(text, "%15[0-9.]:%hu", host, &port) != 2 || !inet_aton(host, &address.sin_addr) ||
      ntohl(address.sin_addr.s_addr) >> 24 != 127)
    errx(2, "%s is not a loopback ADDR:PORT", text);
  address.sin_port = htons(port);
  return address;
}

// Only root may pass net.core.rmem_max.
static inline void set_receive_buffer(int fd, int bytes) {
  if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes) < 0)
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &bytes, sizeof bytes);
}

static inline int udp_socket(void) {
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  if (fd < 0) err(1, "socket");
  set_receive_buffer(fd, 8 << 20);
  return fd;
}

static inline int connect_to(int fd, const char *text) {
  struct sockaddr_in address = loopback(text);
  if (connect(fd, (struct sockaddr *)&address, sizeof address) < 0) err(1, "connect to %s", text);
  return fd;
}

static inline void prepare(Batch *batch) {
  for (int i = 0; i < BATCH; i++) {
    batch->vectors[i] = (struct iovec){batch->packets[i], MAX_PACKET};
    batch->headers[i].msg_hdr = (struct msghdr){.msg_iov = &batch->vectors[i], .msg_iovlen = 1};
  }
}

static inline void wait_for(struct pollfd *fds, int count, double seconds) {
  struct timespec timeout = {0, seconds > 0 ? seconds * 1e9 : 0};
  ppoll(fds, count, &timeout, NULL);
}
