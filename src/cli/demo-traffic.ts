import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import type { HostedZoneSpec } from '../lab/index.js';
import { Flag, RrType } from '../wire/codes.js';
import { encodeMessage } from '../wire/message-writer.js';
import { makeMessage } from '../wire/message.js';
import { parseName } from '../wire/name-text.js';

const WORDS =
  'www mail api cdn img login docs blog chat forum git help jobs maps news pay static video wiki'.split(' ');
const SITES = ['news', 'mail', 'video', 'bank', 'school', 'maps'];
const SHOP_NAMES = 280;
const DAY = 86400;

export const ADS = ['ads.example', 'tracker.example', 'metrics.video.example'];

const hosts = (labels: readonly string[]): string =>
  labels.map((label, index) => `${label} A 192.0.2.${1 + (index % 250)}`).join('\n');

/** `shop.example.` is signed, so its gaps absorb a flood. `plain.example.` is not, and needs the shield. */
export function demoZones(now: number): HostedZoneSpec[] {
  const shop = Array.from({ length: SHOP_NAMES }, (_, index) => `item${index}`);
  const lapsed = { inception: Math.floor(now) - 30 * DAY, expiration: Math.floor(now) - DAY };
  return [
    { origin: 'example.', text: hosts(['www', 'ads', 'tracker']) },
    { origin: 'shop.example.', style: 'nsec3', text: hosts([...WORDS, ...shop]) },
    { origin: 'plain.example.', style: 'unsigned', text: hosts(WORDS) },
    { origin: 'broken.example.', text: hosts(WORDS), ...lapsed },
    ...SITES.map((site, index): HostedZoneSpec => {
      return { origin: `${site}.example.`, style: index % 2 ? 'nsec3' : 'nsec', text: hosts(WORDS) };
    }),
  ];
}

/** The first items are the most popular. */
function pick<T>(items: readonly T[]): T {
  return items[Math.floor(items.length * Math.random() ** 2)] as T;
}

function randomLabel(): string {
  return Math.random().toString(36).slice(2, 10) || 'x';
}

function everydayName(): string {
  const roll = Math.random();
  const site = pick([...SITES, 'shop', 'plain']);
  if (roll < 0.12) return pick(ADS);
  if (roll < 0.13) return 'www.broken.example';
  return `${roll < 0.17 ? randomLabel() : pick(WORDS)}.${site}.example`;
}

/** A household's queries, and one machine's floods, to the demo's own server on loopback. */
export class Traffic {
  private constructor(
    private readonly port: number,
    private readonly household: readonly Socket[],
    private readonly flooder: Socket,
  ) {}

  static async open(port: number): Promise<Traffic> {
    return new Traffic(port, await Promise.all([11, 12, 23, 37, 41].map(clientAt)), await clientAt(66));
  }

  /** One of each thing that the demo promises, so that none is left to chance. */
  introduce(): void {
    for (const name of ['www.news.example', 'ads.example', 'www.broken.example'])
      this.ask(pick(this.household), name);
  }

  everyday(count: number): void {
    for (let left = count; left > Math.random(); left--) {
      this.ask(pick(this.household), everydayName(), Math.random() < 0.9 ? RrType.A : RrType.AAAA);
    }
  }

  flood(zone: string, count: number): void {
    for (let left = count; left > Math.random(); left--) this.ask(this.flooder, `${randomLabel()}.${zone}`);
  }

  close(): void {
    for (const socket of [...this.household, this.flooder]) socket.close();
  }

  private ask(socket: Socket, name: string, type: number = RrType.A): void {
    const query = makeMessage({
      id: randomInt(65536),
      flags: Flag.RD,
      question: { name: parseName(name), type },
    });
    socket.send(encodeMessage(query), this.port, '127.0.0.1', () => undefined);
  }
}

/** Linux has all of 127.0.0.0/8. Elsewhere the clients share one address. */
async function clientAt(host: number): Promise<Socket> {
  const socket = createSocket('udp4');
  await once(socket.bind(0, `127.0.0.${host}`), 'listening').catch(() =>
    once(socket.bind(0, '127.0.0.1'), 'listening'),
  );
  return socket;
}
