import type { Log } from '../../system/log.js';
import { formatAddress } from '../../wire/address.js';
import type { Client } from '../../wire/client.js';

const QUIET_SECONDS = 10;

/** A warning about a client, which anybody can cause at any rate. Nearly all calls cost only a comparison. */
export class ClientNotice {
  private quietUntil = -Infinity;

  /** `rest` goes on from the client's address. */
  constructor(
    private readonly log: Log,
    private readonly event: string,
    private readonly rest: string,
  ) {}

  give(client: Client, now: number): void {
    if (now < this.quietUntil) return;
    this.quietUntil = now + QUIET_SECONDS;
    const { address } = client;
    this.log.warn(this.event, `${address === '' ? 'a client' : formatAddress(address)} ${this.rest}`);
  }
}
