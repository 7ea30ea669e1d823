import type { ChainableCommander } from 'ioredis';
import type { Clock } from '../system/clock.js';
import { messageOf } from '../system/log.js';
import { formatName, parseName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { expiryOf, FORMAT_VERSION, writeParcel, type Parcel } from './parcel.js';
import { isRefusal, type RedisConnection } from './redis-connection.js';
import { concerns } from './tombstones.js';

const PREFIX = `lacuna:${FORMAT_VERSION}`;
const ZONES_KEY = `${PREFIX}:zones`;
const FLUSHES_KEY = `${PREFIX}:flushes`;
/** It never exists. */
const TRIAL_KEY = `${PREFIX}:probe`;
export const MAX_ENTRIES = { zones: 16384, parcelsPerZone: 16384, flushes: 256 };
const PAGE = 256;

interface Entry {
  readonly member: string | Buffer;
  readonly expires: number;
}

/** The keys in Redis. Each is a sorted set, scored by the expiry of its members in ms by Redis's clock. */
export class RedisStore {
  /** Flushes whose zones are deleted. Sent again, each has the same bytes, so that nobody applies it twice. */
  private readonly begun = new WeakMap<Parcel, Entry & { member: Buffer }>();

  constructor(
    private readonly connection: RedisConnection,
    private readonly clock: Clock,
  ) {}

  /** Channels reach across databases, so the name tells them apart. */
  private get channel(): string {
    return `${PREFIX}:news:${this.connection.database}`;
  }

  /** Rejects on a replica, by a write that changes nothing. A user who may only read is of use all the same. */
  async expectPrimary(): Promise<void> {
    try {
      await this.connection.ask((client) => client.unlink(TRIAL_KEY));
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
  }

  async subscribe(): Promise<void> {
    await this.connection.ask((client) => client.subscribe(this.channel));
  }

  /** The zones of which Redis claims to hold ranges. */
  async zones(): Promise<Name[]> {
    return (await this.read(ZONES_KEY, 0, MAX_ENTRIES.zones)).flatMap((text) => {
      try {
        return [parseName(text.toString('latin1', 0, 1024))];
      } catch (error) {
        if (error instanceof FormatError) return [];
        throw error;
      }
    });
  }

  flushes(): Promise<Buffer[]> {
    return this.read(FLUSHES_KEY, 0, MAX_ENTRIES.flushes);
  }

  /** A zone's parcels, page by page, the freshest first. */
  async *parcels(zone: Name): AsyncGenerator<Buffer[]> {
    for (let from = 0; from < MAX_ENTRIES.parcelsPerZone; from += PAGE) {
      const page = await this.read(keyOf(zone), from, PAGE);
      yield page;
      if (page.length < PAGE) return;
    }
  }

  /** Stores the parcels and tells the fleet. */
  async add(parcels: readonly Parcel[]): Promise<void> {
    const entries = parcels.map((parcel) => ({ zone: parcel.name, ...this.entryFor(parcel) }));
    await this.transact((multi) => {
      for (const zone of new Set(parcels.map(({ name }) => name))) {
        const own = entries.filter((entry) => entry.zone === zone);
        const expires = Math.max(...own.map((entry) => entry.expires));
        this.insert(multi, keyOf(zone), own, MAX_ENTRIES.parcelsPerZone);
        this.insert(multi, ZONES_KEY, [{ member: formatName(zone), expires }], MAX_ENTRIES.zones);
      }
    }, entries);
  }

  /** Deletes the zones concerned, tells the fleet, and leaves word for the instances that are not listening. */
  async flush(flush: Parcel, sending: (bytes: Buffer) => void): Promise<void> {
    if (expiryOf(flush) <= this.clock.now()) return;
    const entry = this.begun.get(flush) ?? this.entryFor(flush);
    sending(entry.member);
    if (!this.begun.has(flush)) await this.deleteZones(flush);
    this.begun.set(flush, entry);
    // A read clears a key of the wrong type away.
    await this.read(FLUSHES_KEY, 0, 1);
    await this.transact((multi) => this.insert(multi, FLUSHES_KEY, [entry], MAX_ENTRIES.flushes), [entry]);
  }

  /** Not in a transaction, which a Redis that is out of memory would refuse. */
  private async deleteZones(flush: Parcel): Promise<void> {
    const zones = (await this.zones()).filter((zone) => concerns(flush, zone));
    if (zones.length === 0) return;
    try {
      await this.connection.ask((client) => client.zrem(ZONES_KEY, zones.map(formatName)));
      await this.connection.ask((client) => client.unlink(zones.map(keyOf)));
    } catch (error) {
      // The news must go out even so, and whoever has the flush refuses the older ranges.
      if (!isRefusal(error)) throw error;
    }
  }

  private entryFor(parcel: Parcel): Entry & { member: Buffer } {
    return {
      member: writeParcel(parcel, this.connection.offset),
      expires: this.inRedisTime(expiryOf(parcel)),
    };
  }

  private insert(multi: ChainableCommander, key: string, entries: readonly Entry[], limit: number): void {
    const last = Math.max(...entries.map(({ expires }) => expires));
    multi
      .zadd(key, 'GT', ...entries.flatMap(({ expires, member }) => [expires, member]))
      .zremrangebyscore(key, '-inf', this.inRedisTime(this.clock.now()))
      .zremrangebyrank(key, 0, -limit - 1)
      // The first gives a new key its expiry, and the second only ever puts that off.
      .pexpireat(key, last, 'NX')
      .pexpireat(key, last, 'GT');
  }

  private async read(key: string, from: number, count: number): Promise<Buffer[]> {
    try {
      const members = await this.connection.ask((client) =>
        client.zrevrangeBuffer(key, from, from + count - 1),
      );
      return members.slice(0, count).filter((member) => member instanceof Buffer);
    } catch (error) {
      // Something else under our key would block it for good, since it need not expire.
      if (!messageOf(error).startsWith('WRONGTYPE')) throw error;
      await this.connection.ask((client) => client.unlink(key));
      return [];
    }
  }

  private transact(build: (multi: ChainableCommander) => void, news: readonly Entry[]): Promise<void> {
    return this.connection.ask(async (client) => {
      const multi = client.multi();
      build(multi);
      // Not in the transaction: Redis 7.0 would put our own copy of the news in the middle of its reply.
      const pipeline = client.pipeline();
      for (const { member } of news) pipeline.publish(this.channel, member);
      for (const replies of await Promise.all([multi.exec().catch(throwCause), pipeline.exec()]))
        for (const [error] of replies ?? []) if (error) throw error;
    });
  }

  private inRedisTime(time: number): number {
    return Math.floor((time + this.connection.offset) * 1000);
  }
}

/** EXECABORT says only that some command before it was refused. */
function throwCause(error: Error & { previousErrors?: Error[] }): never {
  throw error.previousErrors?.[0] ?? error;
}

function keyOf(zone: Name): string {
  return `${PREFIX}:ranges:${formatName(zone)}`;
}
