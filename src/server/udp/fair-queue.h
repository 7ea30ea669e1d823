// Datagrams that wait to be answered. The kernel's queue is first come, first served, so one flood
// delays everybody. Here the senders that are quiet have a lane of their own, and the busy ones are
// spread over lanes by address, which take turns.
#pragma once
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { CHUNK_SIZE = 60000, MAX_CHUNKS = 256, BUSY_LANES = 16, METERS = 16384 };

// ---- Who is quiet

// A meter halves at every tick, so it settles at what two ticks bring.
enum { TICK_MS = 50 };

// JavaScript gives these, from flood/tuning.ts. The rates are in datagrams a second.
struct tuning {
  int quiet_port, quiet_address, max_unread_ms;
};

struct meter {
  uint16_t tick, count;
};

static uint32_t hash_bytes(uint32_t hash, const void *bytes, size_t size) {
  for (size_t at = 0; at < size; at++) {
    hash = (hash ^ ((const uint8_t *)bytes)[at]) * 0x9e3779b1;
    hash ^= hash >> 15;
  }
  return hash;
}

static bool count_on(struct meter *meter, uint16_t tick, int rate) {
  int limit = rate * 2 * TICK_MS / 1000;
  uint16_t age = tick - meter->tick;
  int count = age < 16 ? meter->count >> age : 0;
  *meter = (struct meter){tick, count < 16 * limit ? count + 1 : count};
  return count < limit;
}

// Senders share meters. Each has two and goes by the lower, so a quiet one seldom pays for a busy one.
static bool count_below(struct meter *meters, uint32_t hash, uint16_t tick, int rate) {
  bool first = count_on(&meters[(hash >> 16) % METERS], tick, rate);
  return count_on(&meters[hash % METERS], tick, rate) || first;
}

// ---- Lanes

struct chunk {
  struct chunk *next;
  size_t read, written;
  uint8_t bytes[CHUNK_SIZE];
};

// Records of any size, first in, first out. Only the last chunk can be empty.
struct lane {
  struct chunk *first, *last;
  int chunks;
};

static bool is_empty(const struct lane *lane) {
  return !lane->first || lane->first->read == lane->first->written;
}

static bool has_room(const struct lane *lane, size_t size) {
  return lane->last && lane->last->written + size <= CHUNK_SIZE;
}

// Room for a record at the end of the lane, or NULL if there is no memory.
static void *append(struct lane *lane, size_t size) {
  if (!has_room(lane, size)) {
    struct chunk *chunk = malloc(sizeof *chunk);
    if (!chunk) return NULL;
    chunk->next = NULL;
    chunk->read = chunk->written = 0;
    *(lane->last ? &lane->last->next : &lane->first) = chunk;
    lane->last = chunk;
    lane->chunks++;
  }
  lane->last->written += size;
  return lane->last->bytes + lane->last->written - size;
}

static const void *front(const struct lane *lane) {
  return lane->first->bytes + lane->first->read;
}

static void drop_front(struct lane *lane, size_t size) {
  struct chunk *chunk = lane->first;
  if ((chunk->read += size) < chunk->written) return;
  chunk->read = chunk->written = 0;
  if (!chunk->next) return;
  lane->first = chunk->next;
  lane->chunks--;
  free(chunk);
}

static void clear_lane(struct lane *lane) {
  for (struct chunk *next; lane->first; lane->first = next) {
    next = lane->first->next;
    free(lane->first);
  }
  *lane = (struct lane){0};
}

// ---- The queue

struct fair_queue {
  struct tuning tuning;
  struct lane lanes[1 + BUSY_LANES];  // The first is the quiet one.
  unsigned turn;                      // Says which busy lane is next.
  struct meter ports[METERS], addresses[METERS];
};

// Counts a datagram. What a busy port sends is not held against its address, which others may share.
static struct lane *lane_for(struct fair_queue *queue, const void *address, size_t size, uint16_t port,
                             uint64_t now_ms) {
  uint16_t tick = now_ms / TICK_MS;
  uint32_t hash = hash_bytes(1, address, size);
  bool quiet = count_below(queue->ports, hash_bytes(hash, &port, sizeof port), tick, queue->tuning.quiet_port) &&
               count_below(queue->addresses, hash, tick, queue->tuning.quiet_address);
  return &queue->lanes[quiet ? 0 : 1 + hash % BUSY_LANES];
}

// No lane has more chunks than are left for all, so a flood cannot take the room of other senders.
static bool may_grow(const struct fair_queue *queue, const struct lane *lane) {
  int left = MAX_CHUNKS;
  for (int index = 0; index <= BUSY_LANES; index++) left -= queue->lanes[index].chunks;
  return lane->chunks < left;
}

static void free_queue(struct fair_queue *queue) {
  for (int index = 0; index <= BUSY_LANES; index++) clear_lane(&queue->lanes[index]);
  free(queue);
}
