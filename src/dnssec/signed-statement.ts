import { chainsOf, type Chain } from '../denial/chain.js';
import { UNPROVEN_REASONS, type Proof, type Unproven } from '../denial/proof.js';
import { proveDenial, proveExpansion } from '../denial/prove.js';
import { readRange, type Range } from '../denial/range.js';
import { isDenial, type Secure, type Statement, type ZoneFacts } from '../denial/statement.js';
import { formatType, RrType } from '../wire/codes.js';
import { Ede } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { endOfName } from '../wire/name-wire.js';
import { parentOf, type Name } from '../wire/name.js';
import { makeRRset, type RRset } from '../wire/rrset.js';
import { decodeBitmap, hasType } from '../wire/type-bitmap.js';
import { signerOf } from './rrsig.js';
import type { Verdict } from './verdict.js';
import type { Verified, Verifier, ZoneKeys } from './verifier.js';
import { Bogus, type Work } from './work.js';

/** With the limits on an answer's RRsets and on wrong signatures, this keeps a reply under 32 signature checks. */
export const MAX_RANGES_PER_REPLY = 10;

/** Checks one reply's records against the keys of the zone that signed them. */
export class SignedStatement {
  private readonly zone: Name;
  private soa: RRset | undefined;
  private readonly ranges: Range[] = [];
  /** The ranges that are within the limit on NSEC3 iterations. */
  private readonly affordable: Range[] = [];
  private readonly rrsets: RRset[] = [];
  /** Why a range was left out. It matters only if the proof then fails. */
  private rangeFault: Bogus | undefined;

  constructor(
    private readonly verifier: Verifier,
    private readonly keys: ZoneKeys,
    private readonly nsec3MaxIterations: number,
    private readonly work: Work,
  ) {
    this.zone = keys.zone;
  }

  /** Throws Bogus unless the statement holds. */
  judge(statement: Statement): Verdict | Promise<Verdict> {
    return isDenial(statement) ? this.judgeDenial(statement) : this.judgeAnswer(statement);
  }

  /** Checks an SOA and ranges that come with no question. Those that fail are left out. */
  async judgeRanges(authority: readonly RRset[]): Promise<Secure<ZoneFacts>> {
    await this.verifyAuthority(authority);
    return this.facts();
  }

  private async judgeAnswer(statement: Statement): Promise<Verdict> {
    const [first] = statement.answer;
    // The CNAME beside a DNAME is unsigned. It was made here, from the DNAME.
    const redirected = first?.type === RrType.DNAME && first.name !== statement.name;
    const answer: RRset[] = [];
    const expansions = new Set<Name>();
    for (const unverified of redirected ? [first] : statement.answer) {
      const pause = this.work.pause();
      if (pause) await pause;
      const { rrset, owner } = this.verify(unverified);
      answer.push(rrset);
      this.rrsets.push(makeRRset(owner, rrset.type, rrset.ttl, rrset.rdata, rrset.signatures));
      if (owner === rrset.name) continue;
      // RFC 4592 §4.2 to §4.7, RFC 6672 §3.3: a wildcard makes no zone cut, range or redirection.
      if (redirected || rrset.type === RrType.DS || rrset.type === RrType.NSEC3) {
        throw this.bogus(Ede.DnssecBogus, `${describe(rrset)} is expanded from a wildcard`);
      }
      expansions.add(parentOf(owner));
    }
    if (redirected) answer.push(...statement.answer.slice(1));
    const signed = { ...statement, answer, authority: [], zone: this.zone };
    const [encloser] = expansions;
    if (encloser === undefined) return { security: 'secure', statement: signed, facts: this.facts() };
    if (expansions.size > 1)
      throw this.bogus(Ede.DnssecBogus, `${describe(statement)} comes from two wildcards`);
    await this.verifyAuthority(statement.authority.filter(({ type }) => type !== RrType.SOA));
    return this.prove(signed, (chain) => proveExpansion(chain, statement.name, encloser));
  }

  private judgeDenial(statement: Statement): Verdict | Promise<Verdict> {
    const prove = (): Verdict =>
      this.prove(statement, (chain) => proveDenial(chain, statement.name, statement.type));
    return this.verifyAuthority(statement.authority)?.then(prove) ?? prove();
  }

  private prove(statement: Statement, prover: (chain: Chain<Range>) => Proof | Unproven): Verdict {
    const settle = (kind: Statement['kind']): Statement => {
      const records = this.ranges.map(({ rrset }) => rrset);
      return { ...statement, kind, authority: this.soa ? [this.soa, ...records] : records, zone: this.zone };
    };
    const mayHash = (): boolean => (this.work.beforeHash(), true);
    let why = 'the reply has no NSEC or NSEC3 record';
    for (const chain of chainsOf(this.zone, this.affordable, mayHash)) {
      const proof = prover(chain);
      const kind = proof.kind === 'unproven' ? undefined : provenKind(statement.kind, proof);
      if (proof.kind !== 'unproven' && kind) {
        const security = proof.kind === 'opt-out' ? 'insecure' : 'secure';
        return { security, statement: settle(kind), proof, facts: this.facts() };
      }
      why =
        proof.kind === 'unproven' ? UNPROVEN_REASONS[proof.reason] : 'the ranges do not agree with the rcode';
    }
    const costly = this.ranges.find((range) => !this.isAffordable(range))?.parameters;
    if (costly) {
      // RFC 9276 §3.2. The count is signed, so it is the zone itself that gave up its security.
      const text = `zone ${formatName(this.zone)}: NSEC3 with ${costly.iterations} iterations is not checked`;
      const note = { code: Ede.UnsupportedNsec3IterationsValue, text };
      return { security: 'insecure', statement: settle(statement.kind), note };
    }
    const what = isDenial(statement) ? 'the denial of' : 'the wildcard answer for';
    throw (
      this.rangeFault ?? this.bogus(Ede.NsecMissing, `${what} ${describe(statement)} is not proved: ${why}`)
    );
  }

  /** Verifies the SOA and the ranges. It returns a promise only if there are so many that it has to pause. */
  private verifyAuthority(authority: readonly RRset[]): Promise<void> | undefined {
    if (
      authority.length > MAX_RANGES_PER_REPLY &&
      authority.filter(({ type }) => type !== RrType.SOA).length > MAX_RANGES_PER_REPLY
    ) {
      throw this.bogus(Ede.DnssecBogus, `a reply has over ${MAX_RANGES_PER_REPLY} NSEC or NSEC3 records`);
    }
    for (const [index, rrset] of authority.entries()) {
      const pause = this.work.pause();
      if (pause) return pause.then(() => this.verifyAuthority(authority.slice(index)));
      if (rrset.type === RrType.SOA) this.verifySoa(rrset);
      else this.verifyRange(rrset);
    }
    return undefined;
  }

  private verifySoa(soa: RRset): void {
    if (soa.name !== this.zone) throw this.bogus(Ede.DnssecBogus, "a denial carries another zone's SOA");
    this.soa = this.verify(soa).rrset;
  }

  private verifyRange(unverified: RRset): void {
    try {
      const verified = this.verify(ownSide(unverified, this.zone));
      const { rrset, owner } = verified;
      // A wildcard's NSEC verifies under any name that the wildcard matches, and would deny what follows it.
      const range = owner === rrset.name ? (verified.range ??= readRange(rrset, this.zone)) : undefined;
      if (!range) throw this.bogus(Ede.DnssecBogus, `${describe(rrset)} is not a range of this zone`);
      this.ranges.push(range);
      if (this.isAffordable(range)) this.affordable.push(range);
    } catch (error) {
      if (!(error instanceof Bogus)) throw error;
      this.rangeFault ??= error;
    }
  }

  private verify(rrset: RRset): Verified {
    return this.verifier.verify(rrset, this.keys, this.work);
  }

  private isAffordable({ parameters }: Range): boolean {
    return (parameters?.iterations ?? 0) <= this.nsec3MaxIterations;
  }

  private facts(): Secure<ZoneFacts> {
    const facts: ZoneFacts = {
      zone: this.zone,
      soa: this.soa,
      ranges: this.affordable,
      rrsets: this.rrsets,
    };
    return facts as Secure<ZoneFacts>;
  }

  private bogus(code: number, text: string): Bogus {
    return new Bogus(code, `zone ${formatName(this.zone)}: ${text}`);
  }
}

/** RFC 4035 §5.3.2: at a zone cut, a reply may hold the parent's NSEC and the child's under one name. */
function ownSide(rrset: RRset, zone: Name): RRset {
  const { name, type, ttl, rdata, signatures } = rrset;
  if (type !== RrType.NSEC || rdata.length === 1) return rrset;
  const own = rdata.filter((data) => hasType(data.slice(endOfName(data, 0)), RrType.SOA) === (name === zone));
  return makeRRset(
    name,
    type,
    ttl,
    own,
    signatures.filter((rrsig) => signerOf(rrsig) === zone),
  );
}

/** The rcode is not signed, so the proof has the last word; undefined if the two cannot be reconciled. */
function provenKind(claimed: Statement['kind'], proof: Proof): Statement['kind'] | undefined {
  switch (proof.kind) {
    case 'expansion':
      return claimed;
    case 'nxname':
      return 'nxname';
    case 'nxdomain':
      return claimed === 'nxdomain' ? claimed : undefined;
    case 'opt-out':
      // RFC 5155 §8.4 wants the wildcard denied for NXDOMAIN; §8.6 and erratum 3441 do not for NODATA.
      return claimed !== 'nxdomain' || proof.wildcardDenied ? claimed : undefined;
    // Some servers say NXDOMAIN for an empty non-terminal. What they signed is NODATA.
    case 'empty-non-terminal':
      return 'nodata';
    case 'nodata':
      return claimed === 'nodata' || decodeBitmap(proof.match.types).length === 0 ? 'nodata' : undefined;
    case 'wildcard-nodata':
      return claimed === 'nodata' ? claimed : undefined;
  }
}

function describe({ name, type }: { name: Name; type: number }): string {
  return `${formatName(name)} ${formatType(type)}`;
}
