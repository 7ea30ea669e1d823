// Sends DNS queries, judges every reply, and prints the tally as JSON. rig/load.ts explains the arguments.
#include "common.h"
#include "sources.h"
#include "verdict.h"
#include <netinet/udp.h>
#include <sys/epoll.h>
#include <sys/random.h>

enum { IDS = 1 << 16, RING = 1 << 20, RANDOM_LABEL = 12, MAX_SOCKETS = 4096 };
enum { BUCKETS_PER_MS = 10, BUCKETS = 60000 * BUCKETS_PER_MS };
static const double NAP = 50e-6, SLOW_RATE = 1000;

typedef struct {
  char label[16];
  uint32_t address;
} Host;

typedef struct {
  uint8_t bytes[128];
  size_t size;
} Extra;

static char **arguments;
static Extra prefix, options;
static Expected expected;
static unsigned query_flags;
static uint8_t zone[128];
static size_t zone_size;
static Host *hosts;
static size_t host_count;
static uint32_t wildcard_address;
static uint64_t seed;
static struct sockaddr_in server;
// How many addresses the queries come from, or 0 if they come from the client's own.
static unsigned sources;
// A right answer that takes longer than this is late. A reply before `counted_from` counts only if wrong.
static double deadline, counted_from;

// By serial number, whose low bits are the ID. Zero once a query is answered or given up.
static double sent_at[RING];
static uint64_t sent, oldest, pending, late, verdicts[3];
static uint32_t latencies[BUCKETS];
static Batch out, in;
static SourceOption source_options[BATCH];

static const char *text(const char *key) {
  size_t length = strlen(key);
  for (char **argument = arguments; *argument; argument++)
    if (strncmp(*argument, key, length) == 0 && (*argument)[length] == '=') return *argument + length + 1;
  errx(2, "%s= is missing", key);
}

static double number(const char *key) { return atof(text(key)); }

static Extra from_hex(const char *hex) {
  Extra extra = {.size = strlen(hex) / 2};
  if (extra.size > sizeof extra.bytes) errx(2, "%s is too long", hex);
  for (size_t at = 0; at < extra.size; at++) sscanf(hex + 2 * at, "%2hhx", &extra.bytes[at]);
  return extra;
}

static void read_zone_name(const char *name) {
  if (strlen(name) + 2 > sizeof zone) errx(2, "the zone's name is too long");
  for (char *label = strtok(strdup(name), "."); label; label = strtok(NULL, ".")) {
    zone[zone_size] = strlen(label);
    zone_size += 1 + sprintf((char *)zone + zone_size + 1, "%s", label);
  }
  zone_size++;
}

static void read_hosts(void) {
  char label[16], address[16];
  for (size_t room = 0; scanf("%15s A %15s", label, address) == 2; host_count++) {
    if (host_count == room && !(hosts = realloc(hosts, (room += 4096) * sizeof *hosts))) err(1, "realloc");
    strcpy(hosts[host_count].label, label);
    hosts[host_count].address = inet_addr(address);
  }
}

// SplitMix64's output function, so that a name can be made again from its serial number.
static uint64_t scramble(uint64_t x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

static uint8_t *put_question(uint8_t *at, uint64_t serial) {
  if (host_count > 0) {
    const char *label = hosts[serial % host_count].label;
    *at = strlen(label);
    at = mempcpy(at + 1, label, *at);
  } else {
    uint64_t bits = scramble(seed + serial);
    *at++ = RANDOM_LABEL;
    for (int i = 0; i < RANDOM_LABEL; i++, bits /= 36) *at++ = "0123456789abcdefghijklmnopqrstuvwxyz"[bits % 36];
  }
  return put16(put16(mempcpy(at, zone, zone_size), expected.kind == NO_DATA ? TXT : A), 1);
}

// One system call and one trip down the stack; the resolver still gets single datagrams.
static bool send_segmented(int fd, int count) {
  uint16_t size = out.vectors[0].iov_len;
  for (int i = 1; i < count; i++)
    if (out.vectors[i].iov_len != size) return false;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof size)] = {0};
  struct msghdr message = {
      .msg_iov = out.vectors, .msg_iovlen = count, .msg_control = control, .msg_controllen = sizeof control};
  struct cmsghdr *header = CMSG_FIRSTHDR(&message);
  *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(sizeof size), .cmsg_level = SOL_UDP, .cmsg_type = UDP_SEGMENT};
  memcpy(CMSG_DATA(header), &size, sizeof size);
  return sendmsg(fd, &message, 0) >= 0;
}

static void send_queries(int fd, int count) {
  double time = now();
  for (int i = 0; i < count; i++, sent++, pending++) {
    const unsigned header[] = {sent % IDS, query_flags, 1, 0, 0, 1};
    const unsigned opt[] = {OPT, 1232, 0, expected.signatures ? DO : 0, options.size};
    uint8_t *at = mempcpy(out.packets[i], prefix.bytes, prefix.size);
    for (int field = 0; field < 6; field++) at = put16(at, header[field]);
    at = put_question(at, sent);
    *at++ = 0;
    for (int field = 0; field < 5; field++) at = put16(at, opt[field]);
    at = mempcpy(at, options.bytes, options.size);
    out.vectors[i].iov_len = at - out.packets[i];
    if (sources) address_from(&out.headers[i].msg_hdr, &source_options[i], scramble(sent) % sources, &server);
    sent_at[sent % RING] = time;
  }
  if (count > 1 && !sources && send_segmented(fd, count)) return;
  if (sendmmsg(fd, out.headers, count, 0) != count) err(1, "the resolver takes no queries");
}

static void tally(Verdict verdict, double seconds) {
  size_t bucket = seconds * 1000 * BUCKETS_PER_MS;
  if (verdict == CORRECT) latencies[bucket < BUCKETS ? bucket : BUCKETS - 1]++;
  if (verdict == CORRECT && seconds > deadline) late++;
  else verdicts[verdict]++;
}

static void take_reply(const uint8_t *reply, size_t size, double time) {
  if (size < HEADER) return;
  uint8_t question[MAX_PACKET];
  for (uint64_t age = (sent - 1 - get16(reply)) % IDS; age < sent - oldest; age += IDS) {
    uint64_t serial = sent - 1 - age;
    double *asked = &sent_at[serial % RING];
    size_t length = put_question(question, serial) - question;
    if (*asked == 0 || size < HEADER + length || memcmp(reply + HEADER, question, length) != 0) continue;
    uint32_t address = host_count > 0 ? hosts[serial % host_count].address : wildcard_address;
    Verdict verdict = judge(reply, size, HEADER + length, &expected, address);
    if (time >= counted_from || verdict == WRONG) tally(verdict, time - *asked);
    *asked = 0;
    pending--;
    return;
  }
}

static bool receive_replies(int poller, int most) {
  struct epoll_event events[BATCH];
  int ready = epoll_wait(poller, events, BATCH, 0);
  for (int i = 0; i < ready; i++) {
    int count = recvmmsg(events[i].data.fd, in.headers, most, MSG_DONTWAIT, NULL);
    double time = now();
    for (int j = 0; j < count; j++) take_reply(in.packets[j], in.headers[j].msg_len, time);
  }
  return ready > 0;
}

static void give_up_before(double time) {
  for (; oldest < sent; oldest++) {
    double *asked = &sent_at[oldest % RING];
    if (*asked > time && sent - oldest < RING - BATCH) return;
    if (*asked != 0) pending--;
    *asked = 0;
  }
}

static double percentile(double share) {
  uint64_t seen = 0;
  for (size_t bucket = 0; bucket < BUCKETS; bucket++)
    if ((seen += latencies[bucket]) >= share * (verdicts[CORRECT] + late)) return (bucket + 1.0) / BUCKETS_PER_MS;
  return 0;
}

static uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }

static int open_socket(void) {
  int fd = udp_socket();
  if (sources) {
    open_to_all_sources(fd);
    return fd;
  }
  struct sockaddr_in client = loopback(text("client"));
  if (bind(fd, (struct sockaddr *)&client, sizeof client) < 0) err(1, "bind");
  return connect_to(fd, text("server"));
}

int main(int argc, char **argv) {
  (void)argc;
  arguments = argv + 1;
  read_zone_name(text("zone"));
  read_hosts();
  prefix = from_hex(text("prefix"));
  options = from_hex(text("options"));
  expected = (Expected){number("kind"), number("security"), number("do"), host_count == 0};
  // RFC 6840 §5.7: AD in a query asks for AD in the reply, without the signatures.
  query_flags = RD | AD | (number("cd") ? CD : 0);
  wildcard_address = inet_addr(text("wildcard"));
  if (getrandom(&seed, sizeof seed, 0) < 0) err(1, "getrandom");
  const double rate = number("rate"), seconds = number("seconds"), patience = number("patience");
  const uint64_t count = number("count"), window = number("window"), burst = least(number("burst"), BATCH);
  server = loopback(text("server"));
  sources = least(number("sources"), MAX_SOURCES);
  deadline = number("deadline");
  const int sockets = least(number("sockets"), MAX_SOCKETS), poller = epoll_create1(0);
  static int fds[MAX_SOCKETS];
  for (int i = 0; i < sockets; i++) {
    fds[i] = open_socket();
    epoll_ctl(poller, EPOLL_CTL_ADD, fds[i], &(struct epoll_event){EPOLLIN, {.fd = fds[i]}});
  }
  prepare(&out);
  prepare(&in);

  const double start = now();
  counted_from = start + number("settling");
  double time = start, last_sent = start;
  for (uint64_t turn = 0;; time = now()) {
    // A paced run sends its whole count, even if this process falls behind.
    bool sending = sent < count && (rate > 0 || time < start + seconds);
    if (!sending && (pending == 0 || time > last_sent + patience)) break;
    give_up_before(rate > 0 ? 0 : time - patience);
    uint64_t allowed = rate > 0 ? (uint64_t)((time - start) * rate) + 1 - sent : window - pending;
    uint64_t due = sending ? least(least(allowed, count - sent), BATCH) : 0;
    for (uint64_t left = due; left > 0; left -= least(left, burst))
      send_queries(fds[turn++ % sockets], least(left, burst));
    if (due > 0) last_sent = time;
    if (receive_replies(poller, burst == 1 ? 1 : BATCH) || due > 0) continue;
    // A fast client naps in place of waiting on its sockets, or the resolver would be charged for waking it.
    if (rate > 0 && rate < SLOW_RATE) wait_for(&(struct pollfd){poller, POLLIN, 0}, 1, 1.0 / SLOW_RATE);
    else wait_for(NULL, 0, NAP);
  }
  printf("{\"sent\":%lu,\"correct\":%lu,\"late\":%lu,\"failed\":%lu,\"wrong\":%lu,", sent,
         verdicts[CORRECT], late, verdicts[FAILED], verdicts[WRONG]);
  printf("\"seconds\":%f,\"sendingSeconds\":%f,\"p99\":%.1f}\n", time - start, last_sent - start, percentile(0.99));
}
