// relay LISTEN SERVER MILLISECONDS: passes UDP queries on after a delay, and their replies back at once.
// For each line on standard input it prints how many queries have arrived.
#include "common.h"

enum { SLOTS = 1 << 16, MAX_QUERY = 512 };

// A query travels on under the number of its slot, since the IDs of different clients collide.
static struct {
  double due;
  struct sockaddr_in client;
  unsigned id, size;
  uint8_t query[MAX_QUERY];
} slots[SLOTS];
static uint64_t arrived, queued, passed;
static Batch batch;

static int receive(int fd) {
  prepare(&batch);
  for (int i = 0; i < BATCH; i++) {
    batch.headers[i].msg_hdr.msg_name = &batch.peers[i];
    batch.headers[i].msg_hdr.msg_namelen = sizeof batch.peers[i];
  }
  return recvmmsg(fd, batch.headers, BATCH, MSG_DONTWAIT, NULL);
}

static void take_queries(int front, double delay) {
  int count = receive(front);
  for (int i = 0; i < count; i++, arrived++) {
    unsigned size = batch.headers[i].msg_len;
    if (size < HEADER || size > MAX_QUERY || queued - passed == SLOTS) continue;
    unsigned at = queued++ % SLOTS;
    slots[at].due = now() + delay;
    slots[at].client = batch.peers[i];
    slots[at].id = get16(batch.packets[i]);
    slots[at].size = size;
    put16(memcpy(slots[at].query, batch.packets[i], size), at);
  }
}

static void pass_queries(int back) {
  for (double time = now(); passed < queued && slots[passed % SLOTS].due <= time; passed++)
    send(back, slots[passed % SLOTS].query, slots[passed % SLOTS].size, 0);
}

static void return_replies(int back, int front) {
  int count = receive(back);
  for (int i = 0; i < count; i++) {
    unsigned at = get16(batch.packets[i]);
    put16(batch.packets[i], slots[at].id);
    batch.peers[i] = slots[at].client;
    batch.vectors[i].iov_len = batch.headers[i].msg_len;
  }
  if (count > 0) sendmmsg(front, batch.headers, count, 0);
}

int main(int argc, char **argv) {
  if (argc != 4) errx(2, "usage: relay LISTEN SERVER MILLISECONDS");
  struct sockaddr_in address = loopback(argv[1]);
  const int front = udp_socket(), back = connect_to(udp_socket(), argv[2]);
  if (bind(front, (struct sockaddr *)&address, sizeof address) < 0) err(1, "bind %s", argv[1]);
  const double delay = atof(argv[3]) / 1000;
  for (;;) {
    struct pollfd fds[] = {{front, POLLIN, 0}, {back, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
    wait_for(fds, 3, passed < queued ? slots[passed % SLOTS].due - now() : 0.5);
    if (fds[0].revents) take_queries(front, delay);
    if (fds[1].revents) return_replies(back, front);
    pass_queries(back);
    if (!fds[2].revents) continue;
    char request;
    if (read(STDIN_FILENO, &request, 1) < 1) return 0;
    if (request == '\n') dprintf(STDOUT_FILENO, "%lu\n", arrived);
  }
}
