import { expect } from 'chai';
import { once } from 'node:events';
import { secureRandom } from '../../src/system/random.js';
import { Network } from '../../src/transport/network.js';
import { TransportError } from '../../src/transport/transport.js';
import { parseUpstream } from '../../src/transport/upstream-text.js';
import { Flag, RrType } from '../../src/wire/codes.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRRset } from '../../src/wire/rrset.js';
import { makeCertificate } from './certificate.js';

export const credentials = makeCertificate(['dns.test', '127.0.0.1']);

class SteppedClock {
  time = 0;
  timers = new Set<{ at: number; callback: () => void }>();
  now = () => this.time;
  wall = () => this.time;

  after(seconds, callback) {
    const timer = { at: this.time + seconds, callback };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  advance(seconds) {
    this.time += seconds;
    for (const timer of [...this.timers].sort((a, b) => a.at - b.at)) {
      if (timer.at <= this.time && this.timers.delete(timer)) timer.callback();
    }
  }
}

const cleanups = [];

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0)) await cleanup();
}

export function atEnd(cleanup) {
  cleanups.push(cleanup);
}

/** A network whose clock moves only when told, and a way to ask `upstream` through it. */
export function client(upstream: string, options = {}) {
  const clock = new SteppedClock();
  const bootstrap = () => Promise.reject(new Error('no bootstrap'));
  const network = new Network({ random: secureRandom, clock, ca: credentials.cert, bootstrap, ...options });
  atEnd(() => network.close());
  const ask = (name: string, request = {}, to = upstream) =>
    network.exchange(parseUpstream(to), {
      question: { name: parseName(name), type: RrType.A },
      recursive: true,
      edns: true,
      tcp: false,
      timeout: 1,
      ...request,
    });
  return { clock, network, ask };
}

/** Listens on loopback until the test ends, and collects the connections. */
export async function listen(server, port = 0, address = '127.0.0.1') {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => undefined)));
  await once(server.listen(port, address), 'listening');
  const stop = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  };
  atEnd(stop);
  return { port: server.address().port, sockets, stop };
}

export function replyTo(packet: Buffer, changes = {}) {
  const query = decodeMessage(packet);
  const answer = [makeRRset(query.question.name, RrType.A, 300, ['\xc0\0\x02\x01'])];
  return encodeMessage({ ...query, flags: Flag.QR, answer, edns: undefined, ...changes });
}

export const asksFor = (packet: Buffer, name: string) =>
  decodeMessage(packet).question.name === parseName(name);

/** Asks for `count` names at once and checks that each gets its own answer. */
export async function expectAnswers(ask, count: number) {
  const names = Array.from({ length: count }, (_, index) => `n${index}.test.`);
  const replies = await Promise.all(names.map((name) => ask(name)));
  expect(replies.map(({ answer }) => answer[0].name)).to.eql(names.map((name) => parseName(name)));
}

export async function expectFailure(exchange: Promise<unknown>, kind: string, message: RegExp) {
  const error = await exchange.catch((error) => error);
  expect(error).to.be.instanceOf(TransportError);
  expect(error.message).to.match(message);
  expect(error.kind).to.equal(kind);
}

/** Lets I/O run until the condition holds. */
export async function until(condition: () => unknown) {
  for (const deadline = Date.now() + 10_000; !condition(); await new Promise(setImmediate)) {
    if (Date.now() > deadline) throw new Error(`never true: ${condition}`);
  }
}
