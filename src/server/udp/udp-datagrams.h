// Moves datagrams between a socket, its fair queue, and the memory that JavaScript shares with us.
#pragma once
#include <netinet/udp.h>
#include <node_api.h>
#include <sys/param.h>
#include <uv.h>

#include "fair-queue.h"
#include "udp-sockets.h"

#ifndef UDP_SEGMENT
#define UDP_SEGMENT 103
#endif

enum { SLOTS = 64, PACKET_SIZE = 1600, MAX_RUN_BYTES = 65000 };
// Batches read in one go. More would leave an overloaded server no time to answer.
enum { MAX_COLLECTED = 32 };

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
  struct peer peers[SLOTS];
  uint8_t packets[SLOTS][PACKET_SIZE];
};

// A datagram in the fair queue.
struct record {
  struct peer peer;
  uint32_t arrived_ms;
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
  socklen_t address_size;
  napi_env env;
  napi_ref on_readable;
  napi_async_context context;
  struct fair_queue *queue;
};

static void keep_local_address(const struct udp *udp, struct msghdr *message, struct peer *peer) {
  struct cmsghdr *header = CMSG_FIRSTHDR(message);
  memset(&peer->local, 0, sizeof peer->local);
  if (!header) return;
  memcpy(&peer->local, CMSG_DATA(header), udp->ipv6 ? sizeof peer->local.v6 : sizeof peer->local.v4);
  // The way out is for the routing table to choose, unless the address is good on one link only.
  if (!udp->ipv6) peer->local.v4.ipi_ifindex = 0;
  else if (!IN6_IS_ADDR_LINKLOCAL(&peer->local.v6.ipi6_addr)) peer->local.v6.ipi6_ifindex = 0;
}

// Returns how many slots it filled, or -1.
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
  return count;
}

static size_t record_size(uint32_t length) {
  return sizeof(struct record) + (length + 7) / 8 * 8;
}

static struct lane *lane_of(struct udp *udp, const union address *from, uint64_t now_ms) {
  return udp->ipv6 ? lane_for(udp->queue, &from->v6.sin6_addr, 16, from->v6.sin6_port, now_ms)
                   : lane_for(udp->queue, &from->v4.sin_addr, 4, from->v4.sin_port, now_ms);
}

// A lane that has fallen this far behind would make every query late, so it starts afresh with those that come next.
static void drop_if_late(struct lane *lane, uint32_t now_ms, uint32_t max_ms) {
  if (!is_empty(lane) && now_ms - ((const struct record *)front(lane))->arrived_ms > max_ms) clear_lane(lane);
}

// Moves datagrams from the kernel's queue to ours, by way of `scratch`. A full lane drops them.
static void collect(struct udp *udp, struct batch *scratch) {
  uint64_t now_ms = uv_now(udp->poll.loop);
  struct fair_queue *queue = udp->queue;
  for (int index = 0; index <= BUSY_LANES; index++)
    drop_if_late(&queue->lanes[index], now_ms, queue->tuning.max_unread_ms);
  for (int round = 0, count = SLOTS; count == SLOTS && round < MAX_COLLECTED; round++) {
    count = receive_batch(udp, scratch);
    for (int slot = 0; slot < count; slot++) {
      uint32_t length = scratch->lengths[slot];
      size_t size = record_size(length);
      struct lane *lane = lane_of(udp, &scratch->peers[slot].remote, now_ms);
      struct record *record = has_room(lane, size) || may_grow(queue, lane) ? append(lane, size) : NULL;
      if (!record) continue;
      record->peer = scratch->peers[slot];
      record->arrived_ms = now_ms;
      record->length = length;
      memcpy(record->packet, scratch->packets[slot], length);
    }
  }
}

// Fills the slots from `slot` up to `end`, or as far as the lane goes, and returns the next.
static int take_from(struct lane *lane, struct batch *batch, int slot, int end) {
  for (; slot < end && !is_empty(lane); slot++) {
    const struct record *record = front(lane);
    batch->peers[slot] = record->peer;
    batch->lengths[slot] = record->length;
    memcpy(batch->packets[slot], record->packet, record->length);
    drop_front(lane, record_size(record->length));
  }
  return slot;
}

// Quiet senders go first, but only half of a batch is theirs for sure: forged sources are all quiet.
static int take(struct fair_queue *queue, struct batch *batch, bool with_busy) {
  int slot = take_from(&queue->lanes[0], batch, 0, SLOTS / 2);
  for (int empty = 0; with_busy && slot < SLOTS && empty < BUSY_LANES;) {
    struct lane *lane = &queue->lanes[1 + queue->turn++ % BUSY_LANES];
    empty = is_empty(lane) ? empty + 1 : 0;
    slot = take_from(lane, batch, slot, MIN(slot + SLOTS / 4, SLOTS));
  }
  return take_from(&queue->lanes[0], batch, slot, SLOTS);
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
static void send_singly(struct udp *udp, const struct msghdr *run) {
  if (errno == EIO) udp->segments = false;
  for (size_t index = 0; index < (size_t)run->msg_iovlen; index++) {
    union control control;
    struct msghdr message = address_run(udp, run->msg_name, &run->msg_iov[index], 1, &control);
    sendmsg(udp->fd, &message, 0);
  }
}

// Sends the slots that have a length, gathered into runs. A slot's length is cleared as it joins one.
static void send_batch(struct udp *udp, struct batch *batch, int count) {
  struct mmsghdr messages[SLOTS];
  struct iovec packets[SLOTS], *next = packets;
  union control controls[SLOTS];
  int runs = 0;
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
    if (sent <= 0 && run->msg_iovlen > 1) send_singly(udp, run);
    done += sent > 0 ? sent : 1;
  }
}
