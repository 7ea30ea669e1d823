// relay LISTEN,SERVER,MILLISECONDS,LOSS...: on each path, loses that share of the UDP queries, passes the others
// on after the delay, and returns their replies at once. For each line on standard input it prints how many
// queries have arrived.
#include "common.h"
#include <sys/epoll.h>

enum { SLOTS = 1 << 16, MAX_QUERY = 512, MAX_PATHS = 256 };

typedef struct Slot Slot;

// A path has one delay, so its queries fall due in the order of their arrival.
typedef struct {
  int fd;
  struct sockaddr_in server;
  double delay, loss;
  Slot *first, *last;
} Path;

// A query travels on under the number of its slot, since the IDs of different clients collide.
static struct Slot {
  Path *path;
  Slot *next;
  bool is_waiting;
  double due;
  struct sockaddr_in client;
  unsigned id, size;
  uint8_t query[MAX_QUERY];
} slots[SLOTS];
static Path paths[MAX_PATHS];
static uint64_t arrived, queued;
static Batch batch;

static void open_path(Path *path, const char *text) {
  char listen[24], server[24];
  if (sscanf(text, "%23[^,],%23[^,],%lf,%lf", listen, server, &path->delay, &path->loss) != 4)
    errx(2, "%s is not LISTEN,SERVER,MILLISECONDS,LOSS", text);
  struct sockaddr_in address = loopback(listen);
  path->server = loopback(server);
  path->delay /= 1000;
  path->fd = udp_socket();
  if (bind(path->fd, (struct sockaddr *)&address, sizeof address) < 0) err(1, "bind %s", listen);
}

static int receive(int fd) {
  prepare(&batch);
  for (int i = 0; i < BATCH; i++) {
    batch.headers[i].msg_hdr.msg_name = &batch.peers[i];
    batch.headers[i].msg_hdr.msg_namelen = sizeof batch.peers[i];
  }
  return recvmmsg(fd, batch.headers, BATCH, MSG_DONTWAIT, NULL);
}

static void take_queries(Path *path) {
  int count = receive(path->fd);
  for (int i = 0; i < count; i++, arrived++) {
    unsigned size = batch.headers[i].msg_len;
    Slot *slot = &slots[queued % SLOTS];
    if (size < HEADER || size > MAX_QUERY || slot->is_waiting || drand48() < path->loss) continue;
    *slot = (Slot){path, NULL, true, now() + path->delay, batch.peers[i], get16(batch.packets[i]), size, {0}};
    put16(memcpy(slot->query, batch.packets[i], size), queued++ % SLOTS);
    *(path->first ? &path->last->next : &path->first) = slot;
    path->last = slot;
  }
}

// Returns when the next query falls due.
static double pass_queries(int back, int path_count) {
  double time = now(), next = time + 0.5;
  for (Path *path = paths; path < paths + path_count; path++) {
    for (Slot *slot; (slot = path->first) && slot->due <= time; path->first = slot->next) {
      sendto(back, slot->query, slot->size, 0, (struct sockaddr *)&path->server, sizeof path->server);
      slot->is_waiting = false;
    }
    if (path->first && path->first->due < next) next = path->first->due;
  }
  return next;
}

static void return_replies(int back) {
  int count = receive(back);
  for (int i = 0; i < count; i++) {
    Slot *slot = &slots[get16(batch.packets[i])];
    if (!slot->path) continue;
    put16(batch.packets[i], slot->id);
    sendto(slot->path->fd, batch.packets[i], batch.headers[i].msg_len, 0, (struct sockaddr *)&slot->client,
           sizeof slot->client);
  }
}

int main(int argc, char **argv) {
  const int path_count = argc - 1, fronts = epoll_create1(0), back = udp_socket();
  if (path_count < 1 || path_count > MAX_PATHS) errx(2, "usage: relay LISTEN,SERVER,MILLISECONDS,LOSS...");
  struct sockaddr_in source = loopback("127.0.0.1:0");
  if (bind(back, (struct sockaddr *)&source, sizeof source) < 0) err(1, "bind");
  for (int i = 0; i < path_count; i++) {
    open_path(&paths[i], argv[i + 1]);
    epoll_ctl(fronts, EPOLL_CTL_ADD, paths[i].fd, &(struct epoll_event){EPOLLIN, {.ptr = &paths[i]}});
  }
  srand48(1);
  for (;;) {
    struct pollfd fds[] = {{fronts, POLLIN, 0}, {back, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
    double due = pass_queries(back, path_count);
    wait_for(fds, 3, due - now());
    struct epoll_event events[BATCH];
    int ready = fds[0].revents ? epoll_wait(fronts, events, BATCH, 0) : 0;
    for (int i = 0; i < ready; i++) take_queries(events[i].data.ptr);
    if (fds[1].revents) return_replies(back);
    if (!fds[2].revents) continue;
    char request;
    if (read(STDIN_FILENO, &request, 1) < 1) return 0;
    if (request == '\n') dprintf(STDOUT_FILENO, "%lu\n", arrived);
  }
}
