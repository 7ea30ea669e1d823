import { Dnskey } from '../dnssec/dnskey.js';
import { readDs } from '../dnssec/ds.js';
import { securityOf, type Answer } from '../resolver/answer.js';
import type { Answerer, Eventual, Query } from '../resolver/query.js';
import { RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import { labelsOf, ROOT } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';

const LABEL = /^root-key-sentinel-(is|not)-ta-(\d{5})$/;
const SHORTEST_LABEL = 'root-key-sentinel-is-ta-00000'.length;
/** A name ends with its leftmost label and one more byte. This far from that end, a sentinel has a hyphen. */
const LAST_HYPHEN = '-00000\0'.length;
const HYPHEN = 0x2d;

interface Validating extends Answerer {
  /** The anchors are those of the moment, without keys that are pending or revoked. */
  readonly settings: { readonly dnssec: { readonly trustAnchors: readonly RRset[] } };
}

/** Lets a client learn which root keys we trust, by whether certain names resolve (RFC 8509). */
export class KeySentinel implements Answerer {
  constructor(private readonly inner: Validating) {}

  answer(query: Query, now: number): Eventual {
    const { name } = query;
    const maybe = name.length > SHORTEST_LABEL && name.charCodeAt(name.length - LAST_HYPHEN) === HYPHEN;
    const failure = maybe ? this.failureFor(query) : undefined;
    const answer = this.inner.answer(query, now);
    if (!failure || !answer) return answer;
    const judge = (found: Answer): Answer =>
      securityOf(found) === 'secure' ? { steps: [], source: found.source, failure } : found;
    return answer instanceof Promise ? answer.then(judge) : judge(answer);
  }

  /** What takes the place of a secure answer, if the name makes a claim that is false (RFC 8509 §2.2). */
  private failureFor({ name, type, checkingDisabled }: Query): Failure | undefined {
    if (checkingDisabled || (type !== RrType.A && type !== RrType.AAAA)) return undefined;
    const [, claim, digits] = LABEL.exec(labelsOf(name)[0] ?? '') ?? [];
    if (claim === undefined) return undefined;
    const tag = Number(digits);
    const isTrusted = this.inner.settings.dnssec.trustAnchors.some(
      (rrset) => rrset.name === ROOT && tagsOf(rrset).includes(tag),
    );
    if (isTrusted === (claim === 'is')) return undefined;
    return new Failure(
      Ede.Other,
      `root key ${tag} is ${isTrusted ? '' : 'not '}a trust anchor here (RFC 8509)`,
    );
  }
}

function tagsOf({ type, rdata }: RRset): number[] {
  return rdata.map((data) => (type === RrType.DS ? readDs(data).keyTag : new Dnskey(data).tag));
}
