import type { Octets } from '../../wire/octets.js';
import { SipHash } from './siphash.js';

export const CLIENT_COOKIE_SIZE = 8;
/** RFC 9018 §4: the client's cookie, a version, three reserved bytes, a timestamp and a hash. */
const COOKIE_SIZE = 24;
const VERSION_AT = 8;
const TIMESTAMP_AT = 12;
const HASH_AT = 16;
const VERSION = 1;
/** The ages in seconds at which a cookie is good, and at which it is renewed (RFC 9018 §4.3). */
const AGE = { least: -300, renewal: 1800, most: 3600 };

/** RFC 7873 §5.2.2. */
export function isCookieLength(length: number): boolean {
  return length === CLIENT_COOKIE_SIZE || (length >= 16 && length <= 40);
}

/** Server cookies that any server with the same secret accepts, whoever made it (RFC 7873, RFC 9018). */
export class Cookies {
  /** While a hash is made, the client's address lies in its place. */
  private readonly view = new DataView(new ArrayBuffer(HASH_AT + 16));
  private readonly bytes = new Uint8Array(this.view.buffer);
  /** The option for the reply to the query that was last checked. */
  readonly forReply = this.bytes.subarray(0, COOKIE_SIZE);
  private readonly hashes: readonly SipHash[];

  /** Each secret is 32 hex digits. The first makes cookies, and all are accepted (RFC 9018 §5). */
  constructor(secrets: readonly string[]) {
    this.hashes = secrets.map((secret) => new SipHash(Buffer.from(secret, 'hex')));
  }

  /** Whether the option of `length` bytes at `at` proves that the client has this address. */
  check(packet: Buffer, at: number, length: number, address: Octets, wallTime: number): boolean {
    const { bytes, view } = this;
    const copied = length === COOKIE_SIZE ? HASH_AT : CLIENT_COOKIE_SIZE;
    for (let index = 0; index < copied; index++) bytes[index] = packet[at + index] as number;
    for (let index = 0; index < address.length; index++) bytes[HASH_AT + index] = address.charCodeAt(index);
    const hashed = HASH_AT + address.length;

    // Timestamps wrap around, like serial numbers.
    const age = (wallTime - view.getInt32(TIMESTAMP_AT)) | 0;
    const isCurrent =
      length === COOKIE_SIZE && bytes[VERSION_AT] === VERSION && age >= AGE.least && age <= AGE.most;
    const maker = isCurrent ? this.makerOf(packet, at + HASH_AT, hashed) : undefined;
    const hash = this.hashes[0] as SipHash;
    if (maker !== hash || age > AGE.renewal) {
      view.setInt32(VERSION_AT, VERSION << 24);
      view.setInt32(TIMESTAMP_AT, wallTime);
      hash.hash(view, hashed);
    }
    view.setInt32(HASH_AT, hash.low, true);
    view.setInt32(HASH_AT + 4, hash.high, true);
    return maker !== undefined;
  }

  private makerOf(packet: Buffer, hashAt: number, hashed: number): SipHash | undefined {
    for (const hash of this.hashes) {
      hash.hash(this.view, hashed);
      if (((hash.low ^ packet.readInt32LE(hashAt)) | (hash.high ^ packet.readInt32LE(hashAt + 4))) === 0)
        return hash;
    }
    return undefined;
  }
}
