import { uint16At, type Octets } from '../wire/octets.js';
import { importKey } from './algorithms.js';
import type { PublicKey } from './public-key.js';

export const KeyFlag = { ZONE: 0x0100, REVOKE: 0x0080, SEP: 0x0001 } as const;
const PROTOCOL = 3;

export class Dnskey {
  readonly flags: number;
  readonly algorithm: number;
  readonly tag: number;
  private imported: PublicKey | undefined;

  constructor(readonly rdata: Octets) {
    this.flags = uint16At(rdata, 0);
    this.algorithm = rdata.charCodeAt(3);
    this.tag = keyTag(rdata);
  }

  /** Whether it may vouch for a zone's data (RFC 4034 §2.1.1, §2.1.2; RFC 5011 §2.1). */
  get isUsable(): boolean {
    return (
      (this.flags & (KeyFlag.ZONE | KeyFlag.REVOKE)) === KeyFlag.ZONE && this.rdata.charCodeAt(2) === PROTOCOL
    );
  }

  verifies(data: Uint8Array, signature: Uint8Array): boolean {
    // An import costs as much as a verification, and most keys of an RRset are never used.
    this.imported ??= importKey(this.algorithm, this.rdata.slice(4));
    return this.imported(data, signature);
  }
}

/** RFC 4034 appendix B. */
function keyTag(rdata: Octets): number {
  let sum = 0;
  for (let at = 0; at < rdata.length; at++) sum += rdata.charCodeAt(at) << (at & 1 ? 0 : 8);
  return (sum + (sum >>> 16)) & 0xffff;
}
