// Connected UDP sockets that cost no more than their system calls. Linux only; knows no DNS.
// They are all in one epoll set, which libuv watches as one descriptor, so a socket has no handle, no
// callback and no memory here. udp-addon.ts declares these functions and is their only way in.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <netdb.h>
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>
#include <uv.h>

enum { MAX_READY = 256, MAX_DATAGRAM = 65535 };

// ---- Sockets

union address {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
};

// Returns the size of the address, or 0 if `host` is no IP address.
static socklen_t parse_address(const char *host, union address *address) {
  if (inet_pton(AF_INET, host, &address->v4.sin_addr) == 1) {
    address->any.sa_family = AF_INET;
    return sizeof address->v4;
  }
  if (inet_pton(AF_INET6, host, &address->v6.sin6_addr) == 1) {
    address->any.sa_family = AF_INET6;
    return sizeof address->v6;
  }
  // Only the slower call knows an address with a zone, such as fe80::1%eth0.
  struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_family = AF_INET6}, *found;
  if (getaddrinfo(host, NULL, &hints, &found)) return 0;
  memcpy(address, found->ai_addr, sizeof address->v6);
  freeaddrinfo(found);
  return sizeof address->v6;
}

// Returns a descriptor, or a negative errno. The caller draws the port, since the kernel would choose from half as many.
static int open_socket(int set, const char *host, uint16_t port, uint16_t local_port) {
  union address remote = {.v6 = {0}}, local = {.v6 = {0}};
  socklen_t size = parse_address(host, &remote);
  if (!size) return -EADDRNOTAVAIL;
  local.any.sa_family = remote.any.sa_family;
  // Both families keep the port in the same place.
  local.v4.sin_port = htons(local_port);
  remote.v4.sin_port = htons(port);
  int fd = socket(remote.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return -errno;
  struct epoll_event event = {.events = EPOLLIN, .data.fd = fd};
  if (bind(fd, &local.any, size) || connect(fd, &remote.any, size) || epoll_ctl(set, EPOLL_CTL_ADD, fd, &event)) {
    int error = errno;
    close(fd);
    return -error;
  }
  return fd;
}

// ---- The event loop

struct watcher {
  uv_poll_t poll;
  int set;
  napi_env env;
  // The reference keeps the buffer that `inbox` lies in from being collected.
  struct iovec inbox;
  napi_ref inbox_buffer, on_read;
  napi_async_context context;
};

static napi_value from_int(napi_env env, int value) {
  napi_value result;
  napi_create_int32(env, value, &result);
  return result;
}

static napi_value from_result(napi_env env, ssize_t result) {
  return from_int(env, result < 0 ? -errno : result);
}

// Reads one datagram from each socket that is ready, and only then enters JavaScript. The inbox must have room for
// the largest datagram before each read. The sockets that are left over stay ready for the next turn.
static void on_poll(uv_poll_t *poll, int status, int flags) {
  (void)status, (void)flags;
  struct watcher *watcher = poll->data;
  struct epoll_event events[MAX_READY];
  int count = epoll_wait(watcher->set, events, MAX_READY, 0);
  if (count <= 0) return;
  napi_env env = watcher->env;
  napi_handle_scope scope;
  napi_value callback, error, pairs[2 * MAX_READY], *next = pairs;
  napi_open_handle_scope(env, &scope);
  char *at = watcher->inbox.iov_base, *end = at + watcher->inbox.iov_len;
  for (int index = 0; index < count && end - at >= MAX_DATAGRAM; index++) {
    ssize_t length = recv(events[index].data.fd, at, MAX_DATAGRAM, 0);
    next[1] = from_result(env, length);
    next[0] = from_int(env, events[index].data.fd);
    next += 2;
    if (length > 0) at += length;
  }
  napi_get_reference_value(env, watcher->on_read, &callback);
  // Unlike a plain call, this runs the microtasks afterwards.
  napi_status called = napi_make_callback(env, watcher->context, callback, callback, next - pairs, pairs, NULL);
  if (called == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
  napi_close_handle_scope(env, scope);
}

// ---- JavaScript

#define ARGUMENTS(count) \
  napi_value args[count]; \
  napi_get_cb_info(env, info, &(size_t){count}, args, NULL, NULL)

static int to_int(napi_env env, napi_value value) {
  int32_t result = -1;
  napi_get_value_int32(env, value, &result);
  return result;
}

static struct iovec to_bytes(napi_env env, napi_value value) {
  struct iovec bytes = {0};
  napi_get_buffer_info(env, value, &bytes.iov_base, &bytes.iov_len);
  return bytes;
}

static napi_value js_watch(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  int set = epoll_create1(EPOLL_CLOEXEC);
  if (set < 0) return from_result(env, set);
  struct watcher *watcher = calloc(1, sizeof *watcher);
  int error = watcher ? uv_poll_init(loop, &watcher->poll, set) : -ENOMEM;
  if (error) {
    free(watcher);
    close(set);
    return from_int(env, error);
  }
  watcher->poll.data = watcher;
  watcher->set = set;
  watcher->env = env;
  napi_value name;
  napi_create_string_utf8(env, "UdpUpstream", NAPI_AUTO_LENGTH, &name);
  watcher->inbox = to_bytes(env, args[0]);
  napi_create_reference(env, args[0], 1, &watcher->inbox_buffer);
  napi_create_reference(env, args[1], 1, &watcher->on_read);
  napi_async_init(env, args[1], name, &watcher->context);
  uv_poll_start(&watcher->poll, UV_READABLE, on_poll);
  uv_unref((uv_handle_t *)&watcher->poll);
  return from_int(env, set);
}

static napi_value js_open(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  char host[INET6_ADDRSTRLEN + IF_NAMESIZE + 1] = "";
  napi_get_value_string_latin1(env, args[1], host, sizeof host, NULL);
  return from_int(env, open_socket(to_int(env, args[0]), host, to_int(env, args[2]), to_int(env, args[3])));
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  struct iovec packet = to_bytes(env, args[1]);
  return from_result(env, send(to_int(env, args[0]), packet.iov_base, packet.iov_len, 0));
}

static napi_value js_receive(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  struct iovec room = to_bytes(env, args[1]);
  return from_result(env, recv(to_int(env, args[0]), room.iov_base, room.iov_len, 0));
}

static napi_value js_close(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  // Closing a socket also takes it out of the epoll set.
  close(to_int(env, args[0]));
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor properties[] = {
      {"watch", .method = js_watch},     {"open", .method = js_open},   {"send", .method = js_send},
      {"receive", .method = js_receive}, {"close", .method = js_close},
  };
  napi_define_properties(env, exports, sizeof properties / sizeof *properties, properties);
  return exports;
}
