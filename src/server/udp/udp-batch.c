// Moves UDP datagrams many to a system call, which node:dgram cannot. Linux only; knows no DNS.
// addon.ts declares these functions and is their only way in.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <stddef.h>

#include "descriptors.h"
#include "udp-datagrams.h"

// ---- The event loop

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

static napi_value js_adopt(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  return from_int(env, adopt_socket(to_int(env, args[0])));
}

static napi_value js_open_pair(napi_env env, napi_callback_info info) {
  (void)info;
  int ends[2];
  open_pair(ends);
  napi_value result;
  napi_create_array(env, &result);
  for (int index = 0; index < 2; index++) napi_set_element(env, result, index, from_int(env, ends[index]));
  return result;
}

static napi_value js_connect(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  char path[256] = "";
  napi_get_value_string_utf8(env, args[0], path, sizeof path, NULL);
  return from_int(env, connect_to(path));
}

static napi_value js_send_descriptor(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  char text[512] = "";
  napi_get_value_string_utf8(env, args[1], text, sizeof text, NULL);
  return from_int(env, send_descriptor(to_int(env, args[0]), text, to_int(env, args[2])));
}

static napi_value js_receive_descriptor(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  return from_int(env, receive_descriptor(to_int(env, args[0])));
}

static napi_value js_watch(napi_env env, napi_callback_info info) {
  ARGUMENTS(5);
  int fd = to_int(env, args[0]);
  union address address;
  socklen_t size = sizeof address;
  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  struct udp *udp = calloc(1, sizeof *udp);
  struct fair_queue *queue = calloc(1, sizeof *queue);
  if (!udp || !queue || getsockname(fd, &address.any, &size) || uv_poll_init(loop, &udp->poll, fd)) {
    free(queue);
    free(udp);
    close(fd);
    napi_throw_error(env, NULL, "cannot poll the socket");
    return NULL;
  }
  udp->poll.data = udp;
  udp->fd = fd;
  udp->ipv6 = address.any.sa_family == AF_INET6;
  udp->wildcard = is_wildcard(&address);
  udp->queue = queue;
  queue->tuning = (struct tuning){to_int(env, args[2]), to_int(env, args[3]), to_int(env, args[4])};
  // Before Linux 4.18 the control message would be ignored, and a run would leave as one datagram.
  udp->segments = set_option(fd, IPPROTO_UDP, UDP_SEGMENT, 0);
  udp->address_size = size;
  udp->env = env;

  napi_value name, handle;
  napi_create_string_utf8(env, "UdpBatch", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, args[1], name, &udp->context);
  napi_create_reference(env, args[1], 1, &udp->on_readable);
  uv_poll_start(&udp->poll, UV_READABLE, on_poll);
  napi_create_external(env, udp, NULL, NULL, &handle);
  return handle;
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
  return batch ? from_int(env, take(to_udp(env, args[0])->queue, batch, to_bool(env, args[2]))) : NULL;
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  struct batch *batch = to_batch(env, args[1]);
  int count = to_int(env, args[2]);
  if (batch && count <= SLOTS) send_batch(to_udp(env, args[0]), batch, count);
  return NULL;
}

static napi_value js_receive_buffer(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  return from_int(env, socket_option(to_udp(env, args[0])->fd, SO_RCVBUF));
}

static napi_value js_unwatch(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  uv_poll_stop(&to_udp(env, args[0])->poll);
  return NULL;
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
      {"adopt", .method = js_adopt},
      {"openPair", .method = js_open_pair},
      {"connect", .method = js_connect},
      {"sendDescriptor", .method = js_send_descriptor},
      {"receiveDescriptor", .method = js_receive_descriptor},
      {"watch", .method = js_watch},
      {"unwatch", .method = js_unwatch},
      {"collect", .method = js_collect},
      {"take", .method = js_take},
      {"send", .method = js_send},
      {"receiveBuffer", .method = js_receive_buffer},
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
