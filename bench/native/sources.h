// Sends from many addresses through one socket. Linux takes all of 127.0.0.0/8 as its own, so a datagram may
// name any of those as its source, and the reply comes back to a socket that is bound to no address.

// Each source has a /24 to itself, from 127.128.0.1 on, so that a limit by network does not catch them.
enum { FIRST_SOURCE = 0x7f800001, MAX_SOURCES = 1 << 15 };

typedef struct {
  _Alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct in_pktinfo))];
} SourceOption;

// The socket cannot be connected, which would tie it to one address. Its device keeps it off the network.
static void open_to_all_sources(int fd) {
  if (setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "lo", sizeof "lo") < 0) err(1, "bind to lo");
}

static void address_from(struct msghdr *message, SourceOption *option, unsigned source, struct sockaddr_in *to) {
  struct in_pktinfo info = {.ipi_spec_dst.s_addr = htonl(FIRST_SOURCE + (source << 8))};
  message->msg_name = to;
  message->msg_namelen = sizeof *to;
  message->msg_control = option->bytes;
  message->msg_controllen = sizeof option->bytes;
  struct cmsghdr *header = CMSG_FIRSTHDR(message);
  *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(sizeof info), .cmsg_level = IPPROTO_IP, .cmsg_type = IP_PKTINFO};
  memcpy(CMSG_DATA(header), &info, sizeof info);
}
