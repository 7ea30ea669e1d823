import { isDelegation } from '../denial/range.js';
import { isDenial, type Secure, type Statement, type ZoneFacts } from '../denial/statement.js';
import type { Clock } from '../system/clock.js';
import { formatType, RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { deeperOf, isWithin, nextCloser, parentOf, type Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';
import type { TrustAnchor, TrustAnchors } from './anchors.js';
import { isSupportedAlgorithm } from './algorithms.js';
import { Dnskey } from './dnskey.js';
import { signerOf } from './rrsig.js';
import { SecureEntry } from './secure-entry.js';
import { SignedStatement } from './signed-statement.js';
import type { Trust, TrustCache } from './trust.js';
import type { Verdict } from './verdict.js';
import { Verifier, type ZoneKeys } from './verifier.js';
import { Bogus, OverBudget, type Work } from './work.js';

const MAX_SIGNERS_PER_STATEMENT = 2;

/** The trust at a name, and the seconds for which it holds. */
interface Established {
  readonly trust: Trust;
  readonly ttl: number;
}

export type Judge = (statement: Statement) => Promise<Verdict>;

/** What the validator needs of the resolver around it. */
export interface ValidatorContext<W extends Work> {
  anchors(): TrustAnchors;
  nsec3MaxIterations(): number;
  /** Whether the operator sends this very zone to servers of their own. */
  routeAt(zone: Name): 'forward' | 'stub' | undefined;
  /** The closest zone cut that is known at or above the name. */
  closestZone(name: Name): Name;
  /** Asks until a server's statement passes `judge`, caches that statement, and says for how long it holds. */
  fetch(question: Question, work: W, judge: Judge): Promise<{ verdict: Verdict; ttl: number }>;
}

/** The name whose zone answers the question: DS lives on the parent's side of a cut. */
export function holderOf({ name, type }: Question): Name {
  return type === RrType.DS ? parentOf(name) : name;
}

/**
 * Decides whether a statement is secure, insecure or bogus (RFC 4035 §4.3, §5). The trust at a name
 * depends only on the trust at names above it, so queries that wait for one another cannot deadlock.
 */
export class Validator<W extends Work> {
  private readonly verifier: Verifier;

  constructor(
    private readonly context: ValidatorContext<W>,
    private readonly cache: TrustCache,
    private readonly clock: Clock,
  ) {
    this.verifier = new Verifier(clock);
  }

  /** Throws Bogus or BrokenChain, or another Failure if the chain of trust cannot be fetched. */
  async validate(statement: Statement, work: W): Promise<Verdict> {
    const anchor = this.context.anchors().over(holderOf(statement));
    // A negative anchor at a zone's apex covers its DS too. An answer of RRSIGs has no signature to check.
    const exempt = statement.type === RrType.DS && !this.context.anchors().over(statement.name);
    if (!anchor || exempt || statement.answer[0]?.type === RrType.RRSIG)
      return { security: 'insecure', statement };

    const holder = deepestHolder(statement);
    let fault: Failure | undefined;
    for (const signer of signersOf(statement, holder, anchor)) {
      try {
        const trust = this.knownTrust(signer) ?? (await this.trustAt(signer, work));
        if (trust.kind === 'insecure') return { security: 'insecure', statement, note: trust.note };
        if (trust.kind === 'secure') {
          const verdict = await this.signedBy(trust, work).judge(statement);
          if (verdict.security === 'insecure') await this.refuseDowngrade(statement, signer, work);
          return verdict;
        }
        throw new Bogus(
          Ede.DnssecBogus,
          `${formatName(signer)} signs records, and its parent shows that it is no zone`,
        );
      } catch (error) {
        if (!(error instanceof Failure) || error instanceof OverBudget) throw error;
        fault ??= error;
      }
    }

    const known = statement.zone.length >= anchor.zone.length ? this.knownTrust(statement.zone) : undefined;
    if (known?.kind === 'insecure') return { security: 'insecure', statement, note: known.note };

    const gone = await this.deniedAboveAnchor(statement, holder, anchor, work);
    if (gone) return gone;

    // Stray signatures in an unsigned zone do no harm, so an unsigned child is searched for below the zone that was
    // asked. A signature that is plainly wrong does not earn that search.
    const trust = await this.enclosingTrust(
      statement.zone,
      fault instanceof Bogus ? statement.zone : deeperOf(holder, statement.zone),
      anchor,
      work,
    );
    if (trust.kind === 'insecure') return { security: 'insecure', statement, note: trust.note };
    const subject = `${formatName(statement.name)} ${formatType(statement.type)}`;
    const [code, what] = isDenial(statement)
      ? [Ede.NsecMissing, 'denial of']
      : [Ede.RrsigsMissing, 'answer for'];
    throw (
      fault ?? new Bogus(code, `zone ${formatName(trust.zone)} is signed, and the ${what} ${subject} is not`)
    );
  }

  /** Validates an SOA and ranges that arrive with no question; undefined unless the zone is secure. */
  async validateRanges(
    zone: Name,
    authority: readonly RRset[],
    work: W,
  ): Promise<Secure<ZoneFacts> | undefined> {
    const trust = await this.trustAt(zone, work);
    return trust.kind === 'secure' ? this.signedBy(trust, work).judgeRanges(authority) : undefined;
  }

  trustAt(name: Name, work: W): Promise<Trust> {
    const anchor = this.context.anchors().over(name);
    if (!anchor)
      return Promise.resolve({ kind: 'insecure', zone: name, why: 'no trust anchor applies to it' });
    return this.cache.get(name, () =>
      anchor.zone === name
        ? this.enter(name, anchor.rrsets, Infinity, work)
        : this.crossCut(name, anchor, work),
    );
  }

  /** What `trustAt` would say without asking anybody. */
  private knownTrust(zone: Name): Trust | undefined {
    const trust = this.context.anchors().over(zone) && this.cache.peek(zone);
    return trust instanceof Failure ? undefined : trust;
  }

  /** An anchor may outlast its zone. Then a higher anchor can prove that the zone is gone (RFC 6840 §5.10). */
  private async deniedAboveAnchor(
    statement: Statement,
    holder: Name,
    anchor: TrustAnchor,
    work: W,
  ): Promise<Verdict | undefined> {
    if (statement.kind !== 'nxdomain' || isWithin(holder, anchor.zone)) return undefined;
    // The public tree never held a routed zone, so its denial does not show that the zone is gone.
    for (let zone = statement.name; zone.length > holder.length; zone = parentOf(zone))
      if (this.context.routeAt(zone)) return undefined;
    const trust = await this.trustAt(holder, work);
    const verdict = trust.kind === 'secure' ? await this.signedBy(trust, work).judge(statement) : undefined;
    return verdict?.security === 'secure' ? verdict : undefined;
  }

  /** An opt-out range or costly NSEC3 from further up must not speak for a zone that is itself secure. */
  private async refuseDowngrade(statement: Statement, signer: Name, work: W): Promise<void> {
    for (
      let zone = deeperOf(holderOf(statement), statement.zone);
      zone.length > signer.length;
      zone = parentOf(zone)
    ) {
      // A forwarder shows no zone cuts, so those that the chain of trust has met count too.
      const trust = zone === statement.zone ? await this.trustAt(zone, work) : this.knownTrust(zone);
      if (trust?.kind !== 'secure') continue;
      const text = `zone ${formatName(zone)} is signed, and its reply rests on the ranges of ${formatName(signer)}`;
      throw new Bogus(Ede.DnssecBogus, text);
    }
  }

  private signedBy(keys: ZoneKeys, work: W): SignedStatement {
    return new SignedStatement(this.verifier, keys, this.context.nsec3MaxIterations(), work);
  }

  /**
   * The trust of the zone that holds `name`, from the zone that was asked downwards. One server may hold
   * both sides of a cut and a forwarder shows none, so each name on the way is asked for its DS.
   */
  private async enclosingTrust(
    asked: Name,
    name: Name,
    anchor: TrustAnchor,
    work: W,
  ): Promise<Exclude<Trust, { kind: 'no-cut' }>> {
    let at = deeperOf(asked, anchor.zone);
    let trust = await this.trustAt(at, work);
    if (trust.kind === 'no-cut') {
      if (at === anchor.zone)
        throw new Failure(Ede.Other, `the trust anchor of ${formatName(at)} has just been removed`);
      // The name that was asked as a zone is no apex, so the search starts again from the anchor.
      return this.enclosingTrust(anchor.zone, name, anchor, work);
    }
    while (trust.kind === 'secure' && at.length < name.length) {
      at = nextCloser(name, at);
      const below = await this.trustAt(at, work);
      if (below.kind !== 'no-cut') trust = below;
      else if (below.absent) break;
    }
    return trust;
  }

  private async crossCut(zone: Name, anchor: TrustAnchor, work: W): Promise<Established> {
    // Below an unsigned zone no DS could count, and its servers may well fail the question.
    const parent = deeperOf(this.context.closestZone(parentOf(zone)), anchor.zone);
    const above = this.knownTrust(parent) ?? (await this.trustAt(parent, work));
    if (above.kind === 'insecure') return { trust: above, ttl: 0 };
    const { verdict, ttl } = await this.fetchLink({ name: zone, type: RrType.DS }, work, (statement) => {
      // An unsigned alias at the apex is the child's word. Only the parent's denial beside it can count.
      const stray = statement.kind === 'alias' && statement.answer[0]?.signatures.length === 0;
      return this.validate(
        stray ? { ...statement, kind: 'nodata', answer: [], target: undefined } : statement,
        work,
      );
    });
    const { security, statement, proof, note } = verdict;
    const insecure = (why: string): Established => ({
      trust: { kind: 'insecure', zone, why, note },
      ttl,
    });
    if (security === 'insecure') {
      return insecure(
        proof ? "it lies in an opt-out range of its parent's" : 'its parent gives no secure word on it',
      );
    }
    if (statement.kind === 'data') return this.enter(zone, statement.answer, ttl, work);
    // RFC 6840 §4.4: without the NS bit, any name of a signed zone could be passed off as an unsigned child.
    if (proof?.kind === 'nodata' && isDelegation(proof.match))
      return insecure('its parent proves that it has no DS');
    const absent = proof !== undefined && proof.kind !== 'nodata' && proof.kind !== 'empty-non-terminal';
    const route = this.context.routeAt(zone);
    if (route === 'stub' || (route && absent))
      return insecure('it is a private zone that its parent does not delegate');
    return { trust: { kind: 'no-cut', absent }, ttl };
  }

  private async enter(zone: Name, rrsets: readonly RRset[], entryTtl: number, work: W): Promise<Established> {
    const entry = new SecureEntry(zone, rrsets);
    const unsupported = entry.unsupported();
    if (unsupported) return { trust: unsupported, ttl: entryTtl };
    const entryExpires = this.clock.now() + entryTtl;
    let entryKeyTag = 0;
    const { verdict, ttl } = await this.fetchLink(
      { name: zone, type: RrType.DNSKEY },
      work,
      async (statement) => {
        await work.pause();
        const { rrset, rrsig } = entry.verify(statement, this.verifier, work);
        entryKeyTag = rrsig.keyTag;
        return { security: 'secure', statement: { ...statement, answer: [rrset], authority: [], zone } };
      },
    );
    const published = verdict.statement.answer.flatMap(({ rdata }) => rdata.map((data) => new Dnskey(data)));
    const keys = published.filter((key) => key.isUsable && isSupportedAlgorithm(key.algorithm));
    return {
      trust: { kind: 'secure', zone, keys, entryKeyTag },
      ttl: Math.min(ttl, entryExpires - this.clock.now()),
    };
  }

  /** Other queries wait for the same link, and must know of a bogus reply before they settle for stale data. */
  private fetchLink(question: Question, work: W, judge: Judge): Promise<{ verdict: Verdict; ttl: number }> {
    return this.context.fetch(question, work, (statement) =>
      judge(statement).catch((error: unknown) => {
        if (error instanceof Bogus) this.cache.noteBogusLink(question.name);
        throw error;
      }),
    );
  }
}

/** The deepest name that could be the apex of the statement's zone. */
function deepestHolder(statement: Statement): Name {
  const holder = holderOf(statement);
  const [first] = isDenial(statement) ? statement.authority : statement.answer;
  // Forwarders pass on the parent's SOA from a broken child, so only a signed SOA shows where the zone begins.
  const marksZone =
    first?.type === RrType.DNAME || (first?.type === RrType.SOA && first.signatures.length > 0);
  return marksZone && isWithin(holder, first.name) ? first.name : holder;
}

/** The zones that claim to have signed the statement and are in a place to, the deepest first. */
function signersOf(statement: Statement, holder: Name, anchor: TrustAnchor): Name[] {
  const signers: Name[] = [];
  for (const { type, signatures } of isDenial(statement) ? statement.authority : statement.answer) {
    for (const rrsig of signatures) {
      const signer = signerOf(rrsig);
      if (!signers.includes(signer) && isWithin(holder, signer) && isWithin(signer, anchor.zone))
        signers.push(signer);
    }
    if (signatures.length > 0 && type === RrType.SOA) break;
  }
  if (signers.length <= 1) return signers;
  return signers.sort((a, b) => b.length - a.length).slice(0, MAX_SIGNERS_PER_STATEMENT);
}
