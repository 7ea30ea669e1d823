import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { connect as connectTls } from 'node:tls';
import { silentLog } from '../../src/system/log.js';
import { FakeClock } from '../../src/lab/fake-clock.js';
import { startListeners } from '../../src/server/listeners.js';
import { formatAddress } from '../../src/wire/address.js';
import { Deframer, frame } from '../../src/wire/framing.js';
import { makeCertificate } from '../support/certificate.js';

export const credentials = makeCertificate(['127.0.0.1']);
export const onLinux = process.platform === 'linux';
export const hasIPv6 = Object.values(networkInterfaces()).some((list) =>
  list.some(({ address }) => address === '::1'),
);

const cleanups = [];

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

export function atEnd(cleanup) {
  cleanups.push(cleanup);
}

/** Turns the event loop until the condition holds. */
export async function until(condition) {
  const deadline = Date.now() + 10_000;
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`never true: ${condition}`);
    await new Promise(setImmediate);
  }
}

/** Lets whatever is already on its way over loopback arrive. */
export async function settle() {
  for (let turn = 0; turn < 50; turn++) await new Promise(setImmediate);
}

/** Speaks text, since listeners know no DNS: it replies in capitals, unless the query asks for something else. */
class TextResponder {
  asked = 0;
  sentLate = 0;
  overloaded = 0;
  sender;
  lastHeld;
  /** Call one to let a reply to `late…` go. */
  held = [];
  /** Each query, in the order of its turn. */
  seen = [];

  handle(packet, length, sender) {
    const query = packet.toString('latin1', 0, length);
    const [word, argument] = query.split(' ');
    this.asked++;
    if (argument === 'shed') this.overloaded++;
    this.seen.push(query);
    this.sender = { protocol: sender.protocol, address: formatAddress(sender.address), port: sender.port };
    const reply = (text, to = sender) =>
      to.send(packet, packet.write(text), word === 'ttl' ? Number(argument) : 0);
    if (!sender.allowed) reply('REFUSED');
    else if (word === 'silence') reply('');
    else if (word === 'size') reply('x'.repeat(Number(argument)));
    else if (word !== 'late') reply(query.toUpperCase());
    else {
      const recipient = (this.lastHeld = sender.hold(sender));
      const text = /^late size/.test(query) ? 'x'.repeat(60000) : query.toUpperCase();
      const send = () => {
        this.sentLate++;
        recipient.send(Buffer.from(text), text.length, 0);
      };
      this.held.push(() => (recipient.inTurn ? recipient.inTurn(send) : send()));
    }
  }

  releaseAll() {
    for (const release of this.held.splice(0)) release();
  }
}

export const at = (protocol, port = 0, host = '127.0.0.1') => ({ protocol, host, port });

export async function start(overrides = {}, options = {}) {
  const settings = {
    listen: [at('dns')],
    listenIsDefault: false,
    allow: [
      { address: '127.0.0.1', prefix: 32 },
      { address: '::1', prefix: 128 },
    ],
    proxies: [],
    credentials,
    maxConnections: 256,
    answersDifferByClient: false,
    batchUdp: true,
    ...overrides,
  };
  const responder = new TextResponder();
  const clock = new FakeClock();
  const listeners = await startListeners(settings, responder, { clock, log: silentLog, ...options });
  atEnd(() => listeners.close());
  const update = (changes) => listeners.update({ ...settings, ...changes });
  return { listeners, responder, clock, update, address: listeners.addresses[0] };
}

function conversation(send) {
  const replies: string[] = [];
  async function take(count) {
    await until(() => replies.length >= count);
    return replies.splice(0, count);
  }
  async function ask(query) {
    send(query);
    return (await take(1))[0];
  }
  return { replies, send, take, ask };
}

/** Connected, so it hears only replies that come from the address it asked. */
export async function udpClient({ host, port }, from) {
  const socket = createSocket({ type: isIPv6(host) ? 'udp6' : 'udp4', recvBufferSize: 1 << 20 });
  if (from) await once(socket.bind(0, from), 'listening');
  socket.connect(port, host);
  await once(socket, 'connect');
  atEnd(() => socket.close());
  const client = conversation((query) => socket.send(query));
  socket.on('message', (reply) => client.replies.push(reply.toString()));
  return client;
}

export const framed = (...queries) => Buffer.concat(queries.map((query) => frame(Buffer.from(query))));

export async function streamClient({ protocol, host, port }, options = {}) {
  const secure = protocol === 'tls';
  const socket = (secure ? connectTls : connect)({ host, port, ca: credentials.cert, ...options });
  atEnd(() => socket.destroy());
  await once(socket, secure ? 'secureConnect' : 'connect');
  socket.setNoDelay().on('error', () => socket.destroy());
  const client = conversation((...queries) => socket.write(framed(...queries)));
  const deframer = new Deframer();
  socket.on('data', (chunk) => {
    deframer.push(chunk);
    for (let reply; (reply = deframer.next());) client.replies.push(reply.toString());
  });
  return { ...client, socket, closed: () => until(() => socket.closed) };
}

export const numbered = (word, count) => Array.from({ length: count }, (_, index) => `${word} ${index}`);

export const countHandles = (kind) => process.getActiveResourcesInfo().filter((name) => name === kind).length;
