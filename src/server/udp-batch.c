// Moves UDP datagrams many to a system call, which node:dgram cannot. Linux only; knows no DNS.
// addon.ts declares these functions and is their only way in.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <node_api.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#include "fair-queue.h"

#ifndef UDP_SEGMENT
#define UDP_SEGMENT 103
#endif

enum { SLOTS = 64, PACKET_SIZE = 1600, SOCKET_BUFFER = 32 << 20, MAX_RUN_BYTES = 65000 };
// Batches read in one go. More would leave an overloaded server no time to answer.
enum { MAX_COLLECTED = 16 };

union address {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
};

// All that a reply needs to find its way back. Unused bytes stay zero, so memcmp compares peers.
struct peer {
  union address remote;
  union {
    struct in_pktinfo v4;
    struct in6_pktinfo v6;
  } local;
};

// The memory that JavaScript allocates and shares with us.
struct batch {
  uint32_t lengths[SLOTS];
  uint32_t quiet[SLOTS];
  struct peer peers[SLOTS];
  uint8_t packets[SLOTS][PACKET_SIZE];
};

// A datagram in the fair queue.
struct record {
  struct peer peer;
  uint32_t length;
  uint8_t packet[];
};

union control {
  size_t alignment;
  char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(uint16_t))];
};

struct udp {
  uv_poll_t poll;
  int fd;
  bool ipv6;
  bool wildcard;  // Only then might the kernel choose the wrong source address for a reply.
  bool segments;  // Whether the kernel can split one send into several datagrams.
  socklen_t address_size;  // 0 for a connected socket.
  napi_env env;
  napi_ref on_readable;
  napi_async_context context;
  struct fair_queue *queue;  // NULL for a connected socket, which has one sender.
};

// ---- Datagrams

static void keep_local_address(const struct udp *udp, struct msghdr *message, struct peer *peer) {
  struct cmsghdr *header = CMSG_FIRSTHDR(message);
  memset(&peer->local, 0, sizeof peer->local);
  if (!header) return;
  memcpy(&peer->local, CMSG_DATA(header), udp->ipv6 ? sizeof peer->local.v6 : sizeof peer->local.v4);
  // The way out is for the routing table to choose, unless the address is good on one link only.
  if (!udp->ipv6) peer->local.v4.ipi_ifindex = 0;
  else if (!IN6_IS_ADDR_LINKLOCAL(&peer->local.v6.ipi6_addr)) peer->local.v6.ipi6_ifindex = 0;
}

// Returns how many slots it filled, or a negative errno.
static int receive_batch(const struct udp *udp, struct batch *batch) {
  struct mmsghdr messages[SLOTS];
  struct iovec packets[SLOTS];
  union control controls[SLOTS];
  for (int slot = 0; slot < SLOTS; slot++) {
    packets[slot] = (struct iovec){batch->packets[slot], PACKET_SIZE};
    messages[slot].msg_hdr = (struct msghdr){
        .msg_name = &batch->peers[slot].remote,
        .msg_namelen = udp->address_size,
        .msg_iov = &packets[slot],
        .msg_iovlen = 1,
        .msg_control = udp->wildcard ? &controls[slot] : NULL,
        .msg_controllen = udp->wildcard ? sizeof controls[slot] : 0,
    };
  }
  int count = recvmmsg(udp->fd, messages, SLOTS, 0, NULL);
  for (int slot = 0; slot < count; slot++) {
    batch->lengths[slot] = messages[slot].msg_len;
    if (udp->wildcard) keep_local_address(udp, &messages[slot].msg_hdr, &batch->peers[slot]);
  }
  return count >= 0 ? count : errno == EAGAIN || errno == EINTR ? 0 : -errno;
}

static size_t record_size(uint32_t length) {
  return sizeof(struct record) + (length + 7) / 8 * 8;
}

static struct lane *lane_of(struct udp *udp, const union address *from, uint64_t now_ms) {
  return udp->ipv6 ? lane_for(udp->queue, &from->v6.sin6_addr, 16, from->v6.sin6_port, now_ms)
                   : lane_for(udp->queue, &from->v4.sin_addr, 4, from->v4.sin_port, now_ms);
}

// Moves datagrams from the kernel's queue to ours, by way of `scratch`. A full lane drops them.
static void collect(struct udp *udp, struct batch *scratch) {
  uint64_t now_ms = uv_now(udp->poll.loop);
  for (int round = 0, count = SLOTS; count == SLOTS && round < MAX_COLLECTED; round++) {
    count = receive_batch(udp, scratch);
    for (int slot = 0; slot < count; slot++) {
      uint32_t length = scratch->lengths[slot];
      struct record *record = append(lane_of(udp, &scratch->peers[slot].remote, now_ms), record_size(length));
      if (!record) continue;
      record->peer = scratch->peers[slot];
      record->length = length;
      memcpy(record->packet, scratch->packets[slot], length);
    }
  }
}

// Fills the slots from `slot` up to `end`, or as far as the lane goes, and returns the next.
static int take_from(struct lane *lane, bool quiet, struct batch *batch, int slot, int end) {
  for (; slot < end && slot < SLOTS && !is_empty(lane); slot++) {
    const struct record *record = front(lane);
    batch->quiet[slot] = quiet;
    batch->peers[slot] = record->peer;
    batch->lengths[slot] = record->length;
    memcpy(batch->packets[slot], record->packet, record->length);
    drop_front(lane, record_size(record->length));
  }
  return slot;
}

// Quiet senders go first, but only half of a batch is theirs for sure: forged sources are all quiet.
// Fewer than `most_busy` in all means that the queue is empty.
static int take(struct fair_queue *queue, struct batch *batch, int most_busy) {
  int slot = take_from(&queue->quiet, true, batch, 0, SLOTS / 2);
  slot = take_from(&queue->busy, false, batch, slot, slot + most_busy);
  return take_from(&queue->quiet, true, batch, slot, SLOTS);
}

static void add_control(struct msghdr *message, int level, int type, const void *data, size_t size) {
  struct cmsghdr *header = (void *)((char *)message->msg_control + message->msg_controllen);
  *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
  memcpy(CMSG_DATA(header), data, size);
  message->msg_controllen += CMSG_SPACE(size);
}

// Addresses a run of packets of one size to a peer. It crosses the network stack once, not once each.
static struct msghdr address_run(const struct udp *udp, struct peer *peer, struct iovec *packets, int count,
                                 union control *control) {
  struct msghdr message = {
      .msg_name = &peer->remote,
      .msg_namelen = udp->address_size,
      .msg_iov = packets,
      .msg_iovlen = count,
      .msg_control = control,
  };
  if (udp->wildcard) {
    if (udp->ipv6) add_control(&message, IPPROTO_IPV6, IPV6_PKTINFO, &peer->local, sizeof peer->local.v6);
    else add_control(&message, IPPROTO_IP, IP_PKTINFO, &peer->local, sizeof peer->local.v4);
  }
  uint16_t size = packets->iov_len;
  if (count > 1) add_control(&message, IPPROTO_UDP, UDP_SEGMENT, &size, sizeof size);
  return message;
}

// For a run that was refused whole: the route's MTU is too small, or (EIO) the device cannot segment.
static int send_singly(struct udp *udp, const struct msghdr *run) {
  int result = 0;
  if (errno == EIO) udp->segments = false;
  for (size_t index = 0; index < (size_t)run->msg_iovlen; index++) {
    union control control;
    struct msghdr message = address_run(udp, run->msg_name, &run->msg_iov[index], 1, &control);
    if (sendmsg(udp->fd, &message, 0) < 0) result = -errno;
  }
  return result;
}

// Sends the slots that have a length, gathered into runs. A slot's length is cleared as it joins one.
// Returns 0, or the negative errno of a failure.
static int send_batch(struct udp *udp, struct batch *batch, int count) {
  struct mmsghdr messages[SLOTS];
  struct iovec packets[SLOTS], *next = packets;
  union control controls[SLOTS];
  int runs = 0, result = 0;
  for (int first = 0; first < count; first++) {
    uint32_t length = batch->lengths[first];
    if (length == 0 || length > PACKET_SIZE) continue;
    struct peer *peer = &batch->peers[first];
    int room = udp->segments ? MAX_RUN_BYTES / length : 1, taken = 0;
    for (int slot = first; slot < count && taken < room; slot++) {
      if (batch->lengths[slot] != length || memcmp(&batch->peers[slot], peer, sizeof *peer)) continue;
      next[taken++] = (struct iovec){batch->packets[slot], length};
      batch->lengths[slot] = 0;
    }
    messages[runs].msg_hdr = address_run(udp, peer, next, taken, &controls[runs]);
    next += taken;
    runs++;
  }
  // sendmmsg stops at the first failure. One peer that cannot be reached must not silence the others.
  for (int done = 0; done < runs;) {
    int sent = sendmmsg(udp->fd, &messages[done], runs - done, 0);
    const struct msghdr *run = &messages[done].msg_hdr;
    int failure = sent > 0 ? 0 : run->msg_iovlen > 1 ? send_singly(udp, run) : -errno;
    if (failure) result = failure;
    done += sent > 0 ? sent : 1;
  }
  return result;
}

// ---- Sockets

static bool set_option(int fd, int level, int name, int value) {
  return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

static bool is_wildcard(const union address *address) {
  return address->any.sa_family == AF_INET6 ? IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr)
                                            : address->v4.sin_addr.s_addr == INADDR_ANY;
}

static void tune_for_datagrams(int fd, const union address *address) {
  // Without CAP_NET_ADMIN the sizes are capped by net.core.rmem_max and wmem_max.
  int size = SOCKET_BUFFER;
  if (!set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, size)) set_option(fd, SOL_SOCKET, SO_RCVBUF, size);
  if (!set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, size)) set_option(fd, SOL_SOCKET, SO_SNDBUF, size);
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

// This and the next return a descriptor, or a negative errno.
static int connect_socket(const char *host, uint16_t port, uint16_t local_port) {
  union address remote, local = {.v6 = {.sin6_port = htons(local_port)}};
  socklen_t size = parse_address(host, port, &remote);
  if (!size) return -EADDRNOTAVAIL;
  local.any.sa_family = remote.any.sa_family;
  int fd = socket(remote.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return -errno;
  return bind(fd, &local.any, size) || connect(fd, &remote.any, size) ? abandon(fd) : fd;
}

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

static void on_poll(uv_poll_t *poll, int status, int events) {
  (void)events;
  struct udp *udp = poll->data;
  napi_env env = udp->env;
  // libuv stops polling after a socket error. The next receive clears that error.
  if (status < 0) uv_poll_start(poll, UV_READABLE, on_poll);
  napi_handle_scope scope;
  napi_value callback, error;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, udp->on_readable, &callback);
  // Unlike a plain call, this runs the microtasks afterwards.
  if (napi_make_callback(env, udp->context, callback, callback, 0, NULL, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
  napi_close_handle_scope(env, scope);
}

static void on_closed(uv_handle_t *poll) {
  struct udp *udp = poll->data;
  napi_delete_reference(udp->env, udp->on_readable);
  napi_async_destroy(udp->env, udp->context);
  free_queue(udp->queue);
  free(udp);
}

// ---- JavaScript

#define ARGUMENTS(count) \
  napi_value args[count]; \
  napi_get_cb_info(env, info, &(size_t){count}, args, NULL, NULL)

static int to_int(napi_env env, napi_value value) {
  int32_t result = 0;
  napi_get_value_int32(env, value, &result);
  return result;
}

static bool to_bool(napi_env env, napi_value value) {
  bool result = false;
  napi_get_value_bool(env, value, &result);
  return result;
}

static struct udp *to_udp(napi_env env, napi_value value) {
  void *udp = NULL;
  napi_get_value_external(env, value, &udp);
  return udp;
}

static struct batch *to_batch(napi_env env, napi_value value) {
  void *batch = NULL;
  size_t size = 0;
  napi_get_arraybuffer_info(env, value, &batch, &size);
  if (size == sizeof(struct batch)) return batch;
  napi_throw_type_error(env, NULL, "not a batch");
  return NULL;
}

static napi_value from_int(napi_env env, int value) {
  napi_value result;
  napi_create_int32(env, value, &result);
  return result;
}

static napi_value js_bind(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  char host[NI_MAXHOST] = "";
  napi_get_value_string_utf8(env, args[0], host, sizeof host, NULL);
  return from_int(env, bind_socket(host, to_int(env, args[1]), to_bool(env, args[2]), to_bool(env, args[3])));
}

static napi_value js_connect(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  char host[NI_MAXHOST] = "";
  napi_get_value_string_utf8(env, args[0], host, sizeof host, NULL);
  return from_int(env, connect_socket(host, to_int(env, args[1]), to_int(env, args[2])));
}

static napi_value js_watch(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  int fd = to_int(env, args[0]);
  union address address;
  socklen_t size = sizeof address;
  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  struct udp *udp = calloc(1, sizeof *udp);
  bool connected = getpeername(fd, &address.any, &size) == 0;
  struct fair_queue *queue = connected ? NULL : calloc(1, sizeof *queue);
  if (!udp || (!connected && (!queue || getsockname(fd, &address.any, &size))) ||
      uv_poll_init(loop, &udp->poll, fd)) {
    free(queue);
    free(udp);
    close(fd);
    napi_throw_error(env, NULL, "cannot poll the socket");
    return NULL;
  }
  udp->poll.data = udp;
  udp->fd = fd;
  udp->ipv6 = address.any.sa_family == AF_INET6;
  udp->wildcard = !connected && is_wildcard(&address);
  udp->queue = queue;
  // Before Linux 4.18 the control message would be ignored, and a run would leave as one datagram.
  udp->segments = set_option(fd, IPPROTO_UDP, UDP_SEGMENT, 0);
  udp->address_size = connected ? 0 : size;
  udp->env = env;

  napi_value name, handle;
  napi_create_string_utf8(env, "UdpBatch", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, args[1], name, &udp->context);
  napi_create_reference(env, args[1], 1, &udp->on_readable);
  uv_poll_start(&udp->poll, UV_READABLE, on_poll);
  napi_create_external(env, udp, NULL, NULL, &handle);
  return handle;
}

static napi_value js_receive(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  struct batch *batch = to_batch(env, args[1]);
  return batch ? from_int(env, receive_batch(to_udp(env, args[0]), batch)) : NULL;
}

static napi_value js_collect(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  struct batch *scratch = to_batch(env, args[1]);
  if (scratch) collect(to_udp(env, args[0]), scratch);
  return NULL;
}

static napi_value js_take(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  struct batch *batch = to_batch(env, args[1]);
  return batch ? from_int(env, take(to_udp(env, args[0])->queue, batch, to_int(env, args[2]))) : NULL;
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  struct batch *batch = to_batch(env, args[1]);
  int count = to_int(env, args[2]);
  return batch && count <= SLOTS ? from_int(env, send_batch(to_udp(env, args[0]), batch, count)) : NULL;
}

static napi_value js_close(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  struct udp *udp = to_udp(env, args[0]);
  uv_close((uv_handle_t *)&udp->poll, on_closed);
  close(udp->fd);
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor properties[] = {
      {"bind", .method = js_bind},
      {"connect", .method = js_connect},
      {"watch", .method = js_watch},
      {"receive", .method = js_receive},
      {"collect", .method = js_collect},
      {"take", .method = js_take},
      {"send", .method = js_send},
      {"close", .method = js_close},
      {"slots", .value = from_int(env, SLOTS)},
      {"batchSize", .value = from_int(env, sizeof(struct batch))},
      {"peersAt", .value = from_int(env, offsetof(struct batch, peers))},
      {"peerSize", .value = from_int(env, sizeof(struct peer))},
      {"packetsAt", .value = from_int(env, offsetof(struct batch, packets))},
      {"packetSize", .value = from_int(env, PACKET_SIZE)},
  };
  napi_define_properties(env, exports, sizeof properties / sizeof *properties, properties);
  return exports;
}
