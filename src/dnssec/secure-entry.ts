import type { Statement } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';
import { Ede } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import { findRRset, type RRset } from '../wire/rrset.js';
import { isSupportedAlgorithm } from './algorithms.js';
import { Dnskey, KeyFlag } from './dnskey.js';
import { dsMatches, readDs, usableDs, type Ds } from './ds.js';
import type { Trust } from './trust.js';
import { MAX_KEYS_PER_TAG, type Verified, type Verifier } from './verifier.js';
import { Bogus, type Work } from './work.js';

export const MAX_DS_PER_ZONE = 8;

/** The way into a zone: the DS records of its parent, or a trust anchor (RFC 4035 §5.2). */
export class SecureEntry {
  private readonly allDs: Ds[];
  private readonly ds: Ds[];
  private readonly keys: Dnskey[];

  constructor(
    private readonly zone: Name,
    rrsets: readonly RRset[],
  ) {
    const rdataOf = (wanted: number): string[] =>
      rrsets.flatMap(({ type, rdata }) => (type === wanted ? rdata : []));
    this.allDs = rdataOf(RrType.DS).map(readDs);
    this.ds = usableDs(this.allDs).slice(0, MAX_DS_PER_ZONE);
    this.keys = rdataOf(RrType.DNSKEY)
      .map((rdata) => new Dnskey(rdata))
      .filter(({ algorithm }) => isSupportedAlgorithm(algorithm));
  }

  /** The trust of an unsigned zone if none of the algorithms and digests is supported, and otherwise undefined. */
  unsupported(): Trust | undefined {
    if (this.ds.length + this.keys.length > 0) return undefined;
    const digestOnly = this.allDs.some(({ algorithm }) => isSupportedAlgorithm(algorithm));
    const why = digestOnly ? 'its DS digest type is not supported' : 'its signing algorithm is not supported';
    const code = digestOnly ? Ede.UnsupportedDsDigestType : Ede.UnsupportedDnskeyAlgorithm;
    return {
      kind: 'insecure',
      zone: this.zone,
      why,
      note: { code, text: `zone ${formatName(this.zone)}: ${why}` },
    };
  }

  /** Checks the reply to a DNSKEY query. An alias is never followed here. */
  verify({ answer }: Statement, verifier: Verifier, work: Work): Verified {
    const { zone } = this;
    const bogus = (code: number, text: string): Bogus => new Bogus(code, `zone ${formatName(zone)}: ${text}`);
    const rrset = findRRset(answer, zone, RrType.DNSKEY);
    if (!rrset) throw bogus(Ede.DnskeyMissing, 'it should be signed, and has no DNSKEY records');
    const named = this.namedAmong(rrset.rdata.map((rdata) => new Dnskey(rdata)));
    if (named.length === 0) {
      const tags = new Set([...this.ds.map(({ keyTag }) => keyTag), ...this.keys.map(({ tag }) => tag)]);
      throw bogus(
        Ede.DnskeyMissing,
        `no DNSKEY matches its DS or trust anchor (key tag ${[...tags].join(', ')})`,
      );
    }
    const keys = named.filter((key) => key.isUsable);
    if (keys.length === 0) {
      const code = named.some(({ flags }) => flags & KeyFlag.ZONE) ? Ede.DnskeyMissing : Ede.NoZoneKeyBitSet;
      throw bogus(code, 'the key that its DS or trust anchor names is revoked, or is not a zone key');
    }
    return verifier.verify(rrset, { zone, keys }, work);
  }

  private namedAmong(published: readonly Dnskey[]): Dnskey[] {
    const byAnchor = published.filter((key) => this.keys.some(({ rdata }) => rdata === key.rdata));
    const byDs = this.ds.flatMap((ds) =>
      published
        .filter(({ tag, algorithm }) => tag === ds.keyTag && algorithm === ds.algorithm)
        .slice(0, MAX_KEYS_PER_TAG)
        .filter((key) => dsMatches(ds, this.zone, key)),
    );
    return [...new Set([...byAnchor, ...byDs])];
  }
}
