/** `lacuna query @SERVER`: one question to a resolver, as any client would ask it. */
import { lookup } from 'node:dns/promises';
import { isIP, isIPv6 } from 'node:net';
import { SystemClock } from '../system/clock.js';
import { secureRandom } from '../system/random.js';
import { Network } from '../transport/network.js';
import { TransportError, type Upstream } from '../transport/transport.js';
import { parseUpstream } from '../transport/upstream-text.js';
import { Flag, Rcode } from '../wire/codes.js';
import type { Message, Question } from '../wire/message.js';
import { FormatError } from '../wire/octets.js';

/** Seconds, as `dig` has it. */
const TIMEOUT = 5;
const TRIES = 3;

/** Those of `dig`'s options that change how a server is asked. */
export const ASKING_OPTION = /^(tcp|vc|tls|https|cd(flag)?|norec(urse)?|(time|timeout|tries)=[1-9]\d?)$/;

/** Takes what `forward` does, or a name that the system can find. Throws a FormatError. */
export async function findUpstream(
  text: string,
  port: string | undefined,
  options: readonly string[],
): Promise<Upstream> {
  const scheme = options.find((option) => option === 'tls' || option === 'https');
  const [, name, rest = ''] = /^([a-z][\w.-]*)([:#]\d+)?$/i.exec(text) ?? [];
  let server = text;
  if (scheme && !text.includes('://')) server = `${scheme}://${isIPv6(text) ? `[${text}]` : text}`;
  else if (name !== undefined && name.toLowerCase() !== 'localhost') {
    const [address] = await addressesOf(name);
    if (address === undefined) throw new FormatError(`the system finds no address for the server ${name}`);
    server = `${isIPv6(address) ? `[${address}]` : address}${rest}`;
  }
  const upstream = parseUpstream(server);
  if (port === undefined) return upstream;
  const { protocol, host, path = '', address } = upstream;
  const authority = `${isIPv6(host) ? `[${host}]` : host}:${port}`;
  return parseUpstream(`${protocol}://${authority}${path}${address ? `#${address}` : ''}`);
}

/** The server's reply, or why there is none. */
export async function askUpstream(
  upstream: Upstream,
  question: Question,
  options: readonly string[],
  ca: string | undefined,
): Promise<Message | TransportError> {
  const has = (pattern: RegExp): boolean => options.some((option) => pattern.test(option));
  const numberOf = (start: string, usual: number): number =>
    Number(options.findLast((option) => option.startsWith(start))?.split('=')[1] ?? usual);
  const network = new Network({ clock: new SystemClock(), random: secureRandom, ca, bootstrap: addressesOf });
  let request = {
    question,
    recursive: !has(/^norec/),
    validated: !has(/^cd/),
    edns: true,
    tcp: has(/^(tcp|vc)$/),
    timeout: numberOf('time', TIMEOUT),
  };
  try {
    for (let tries = numberOf('tries', TRIES); ;) {
      const reply = await network
        .exchange(upstream, request)
        .catch((error: unknown) => error as TransportError);
      if (reply instanceof TransportError) {
        if (reply.kind !== 'timeout' || --tries === 0) return reply;
      } else if (reply.flags & Flag.TC && !request.tcp) request = { ...request, tcp: true };
      else if (reply.rcode === Rcode.FORMERR && request.edns) request = { ...request, edns: false };
      else return reply;
    }
  } finally {
    await network.close();
  }
}

async function addressesOf(host: string): Promise<string[]> {
  if (isIP(host)) return [host];
  const found = await lookup(host, { all: true }).catch(() => []);
  return found.map(({ address }) => address);
}
