import { Child, script } from './child.js';
import { program } from './machine.js';

/** The way to a server. Both ends are `ADDRESS:PORT`. */
export interface Path {
  readonly listen: string;
  readonly server: string;
  readonly delayMs: number;
  /** The share of queries that never arrive, from 0 to 1. */
  readonly loss?: number;
}

export interface Counter {
  /** How many queries have been sent so far, over UDP and TCP. */
  queries(): Promise<number>;
}

export async function startRelays(paths: readonly Path[]): Promise<Counter> {
  const args = paths.map(({ listen, server, delayMs, loss = 0 }) => [listen, server, delayMs, loss].join());
  const relays = [[program('relay')], script('tcp-relay.ts')].map(
    (command) => new Child([...command, ...args], 'rest'),
  );
  async function queries(): Promise<number> {
    const counts = await Promise.all(relays.map((relay) => relay.ask('\n')));
    return counts.reduce((sum, count) => sum + Number(count), 0);
  }
  // A relay answers only once it listens.
  await queries();
  return { queries };
}
