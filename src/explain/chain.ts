import type { Step } from '../cache/step.js';
import { formatAlgorithm } from '../dnssec/algorithms.js';
import type { Dnskey } from '../dnssec/dnskey.js';
import type { Trust } from '../dnssec/trust.js';
import { holderOf } from '../dnssec/validator.js';
import { BrokenChain } from '../dnssec/work.js';
import { Budget } from '../iterator/budget.js';
import type { Resolver } from '../resolver/resolver.js';
import { RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { isWithin, nextCloser, type Name } from '../wire/name.js';
import type { Key, Link } from './explanation.js';

const EXPIRED = 'its keys have expired from the cache since the answer was validated';

/** Reads the chain of trust back from the validator, fetching again the links that have expired. */
export class ChainReader {
  private readonly budget: Budget;

  constructor(
    private readonly resolver: Resolver,
    question: Question,
  ) {
    this.budget = new Budget(question, resolver.clock);
  }

  async behind(step: Step): Promise<Link[]> {
    if (step.source === 'local' || step.source === 'blocked') return [];
    // What the validator found signed, it filed under its signer. An unsigned zone may start anywhere.
    const signed =
      step.security === 'secure' || step.proof || step.note?.code === Ede.UnsupportedNsec3IterationsValue;
    // The servers of a stale answer have just failed, and are not waited for a second time.
    const links = await this.walk(step, signed ? step.zone : holderOf(step), step.source !== 'stale');
    const zone = formatName(step.zone);
    const held = links.filter(({ status }) => status !== 'broken');
    const complete = held.some((link) => link.zone === zone || link.status === 'insecure');
    return complete ? held : [...held, { zone, status: 'unknown', why: EXPIRED }];
  }

  /** The links down to the one that broke. If none did, the fault is in the records of the last zone. */
  async upTo(failure: Failure, question: Question): Promise<Link[]> {
    const inChain = failure instanceof BrokenChain;
    const links = await this.walk(question, holderOf(question), inChain);
    return inChain ? links : links.filter(({ status }) => status === 'secure');
  }

  private async walk(question: Question, bottom: Name, mayFetch: boolean): Promise<Link[]> {
    const { anchors } = this.resolver.policies;
    const anchor = anchors.over(question.name) && anchors.over(holderOf(question));
    if (!anchor) return [this.unanchored(question.name)];
    const links: Link[] = [];
    for (let name = anchor.zone; ; name = nextCloser(bottom, name)) {
      const trust = await this.trustAt(name, mayFetch);
      const zone = formatName(name);
      if (trust instanceof Failure) {
        const isLink = name === anchor.zone || this.isZone(name);
        return isLink ? [...links, { zone, status: 'broken', why: trust.text }] : links;
      }
      if (trust?.kind === 'insecure') return [...links, { zone, status: 'insecure', why: trust.why }];
      if (trust?.kind === 'secure') {
        const entry = trust.keys.find(({ tag }) => tag === trust.entryKeyTag);
        const keys = trust.keys.filter((key) => key !== entry).map(keyOf);
        const parent = name === anchor.zone ? undefined : (links.at(-1)?.zone ?? 'its parent');
        if (entry) links.push({ zone, status: 'secure', parent, entryKey: keyOf(entry), keys });
      }
      if (name.length >= bottom.length || (trust?.kind === 'no-cut' && trust.absent)) return links;
    }
  }

  private async trustAt(name: Name, mayFetch: boolean): Promise<Trust | Failure | undefined> {
    const { caches, validator } = this.resolver;
    if (!mayFetch) return caches.trust.peek(name);
    try {
      return await validator.trustAt(name, this.budget);
    } catch (error) {
      if (error instanceof Failure) return error;
      throw error;
    }
  }

  /** The search for a hidden zone cut can fail at any name, and then the fault is the enclosing zone's. */
  private isZone(name: Name): boolean {
    const { caches, clock } = this.resolver;
    const now = clock.now();
    return (
      caches.delegations.get(name, now) !== undefined ||
      caches.exact.get(name, RrType.DS, now)?.kind === 'data'
    );
  }

  private unanchored(name: Name): Link {
    const { validate, negativeTrustAnchors } = this.resolver.settings.dnssec;
    if (!validate) return { zone: '.', status: 'insecure', why: 'validation is switched off' };
    const negative = negativeTrustAnchors.find((zone) => isWithin(name, zone));
    const why = negative ? 'it has a negative trust anchor' : 'no trust anchor applies to it';
    return { zone: formatName(negative ?? name), status: 'insecure', why };
  }
}

function keyOf({ tag, algorithm }: Dnskey): Key {
  return { tag, algorithm: formatAlgorithm(algorithm) };
}
