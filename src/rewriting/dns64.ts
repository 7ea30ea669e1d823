import { Step } from '../cache/step.js';
import type { Statement } from '../denial/statement.js';
import { isBogus } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import { furtherOf, securityOf, type Answer } from '../resolver/answer.js';
import { copyOf, type Answerer, type Eventual, type Query } from '../resolver/query.js';
import { RrType } from '../wire/codes.js';
import { nameToWire } from '../wire/name-wire.js';
import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { reverseName } from '../wire/reverse-name.js';
import { makeRRset, type RRset } from '../wire/rrset.js';
import { unmapped } from '../wire/subnets.js';
import { rewritten, withRdata } from './altered-step.js';
import { IPV4ONLY_ADDRESSES, ipv4onlyStep, pointerToIpv4only } from './ipv4only.js';
import { embed, extract, WELL_KNOWN_PREFIX } from './nat64-prefix.js';
import { isOnLink, isPrivate } from './private-addresses.js';
import { ipv6Named } from './reverse-names.js';

/** RFC 6147 §5.1.7: the limit on a made-up record's TTL if no SOA says how long there is no real one. */
const TTL_WITHOUT_SOA = 600;

/** Makes AAAA records from A records, for IPv6-only clients behind a NAT64 translator (RFC 6147). */
export class Dns64 implements Answerer {
  /** No translator reaches a client's own link, and the well-known prefix is for global addresses (RFC 6052 §3.1). */
  private readonly isUntranslatable: (ipv4: Octets) => boolean;

  constructor(
    private readonly inner: Answerer,
    private readonly prefix: Octets,
    private readonly clock: Clock,
  ) {
    this.isUntranslatable = prefix === WELL_KNOWN_PREFIX ? isPrivate : isOnLink;
  }

  answer(query: Query, now: number): Eventual {
    const own = ipv4onlyStep(query, this.prefix, now);
    if (own) return localAnswer(own);
    // RFC 6147 §5.5: such a client validates for itself, and would find made-up records bogus.
    if (query.dnssecOk && query.checkingDisabled) return this.inner.answer(query, now);
    if (query.type === RrType.AAAA) return this.addresses(copyOf(query), now);
    return query.type === RrType.PTR ? this.pointer(query, now) : this.inner.answer(query, now);
  }

  private addresses(query: Query, now: number): Eventual {
    const found = this.inner.answer(query, now);
    if (!(found instanceof Promise)) return found && this.complete(query, found, now);
    return found.then(async (late) => (await this.complete(query, late, this.clock.now())) ?? late);
  }

  /** Goes on to the A records if the answer for AAAA has no address to give. */
  private complete(query: Query, found: Answer, now: number): Eventual {
    const real = withoutMapped(found);
    const { steps, failure } = real;
    // RFC 6147 §5.1.2: a failure counts as NODATA, since some servers fail on any question for AAAA.
    if (failure ? isBogus(failure) : steps.at(-1)?.kind !== 'nodata') return real;
    // Not from the end of the aliases, since rebinding protection goes by the name that was asked.
    const ipv4 = this.inner.answer({ ...query, type: RrType.A }, now);
    return mapAnswer(ipv4, (answer) => this.synthesise(query, real, answer));
  }

  private synthesise({ dnssecOk }: Query, real: Answer, ipv4: Answer): Answer {
    const source = furtherOf(real.source, ipv4.source);
    // RFC 6147 §5.1.6: an error is passed on, so that nobody caches the name as having no address.
    if (ipv4.failure) return real.failure ? real : ipv4;
    const a = ipv4.steps.at(-1);
    // RFC 6147 §5.5: in a signed zone only a valid denial shows that there is no real address.
    if (!a || (real.failure && a.security === 'secure')) return real;
    const denial = real.failure ? undefined : real.steps.at(-1);
    const addresses = a.kind === 'data' ? (a.answer[0]?.rdata ?? []) : [];
    const rdata = addresses
      .filter((data) => !this.isUntranslatable(data))
      .map((data) => embed(this.prefix, data));
    if (rdata.length === 0) return real;

    // The same section has AD set for a client that sent DO, if the denial and the A records are both secure.
    const isSecure =
      dnssecOk && denial?.name === a.name && securityOf(real) === 'secure' && securityOf(ipv4) === 'secure';
    const limit = denial?.authority.length ? denial.expires : this.clock.now() + TTL_WITHOUT_SOA;
    const made = statementOf('data', a, [makeRRset(a.name, RrType.AAAA, a.expires - a.stored, rdata)]);
    const security = isSecure ? 'secure' : 'insecure';
    const step = new Step(
      { ...made, type: RrType.AAAA },
      security,
      a.source,
      a.stored,
      Math.min(a.expires, limit),
    );
    step.note = a.note;
    return {
      steps: ipv4.steps.with(-1, rewritten(step, 'dns64', a)),
      source,
      failure: undefined,
      madeFrom: a,
    };
  }

  /** RFC 6147 §5.3.1: the reverse name of a made-up address is an alias for that of its IPv4 address. */
  private pointer(query: Query, now: number): Eventual {
    const { name, type } = query;
    const ipv4 = extract(this.prefix, ipv6Named(name) ?? '');
    if (ipv4 === undefined || this.isUntranslatable(ipv4)) return this.inner.answer(query, now);
    if (IPV4ONLY_ADDRESSES.includes(ipv4)) return localAnswer(pointerToIpv4only({ name, type }, now));
    const target = reverseName(ipv4);
    const found = this.inner.answer({ ...copyOf(query), name: target }, now);
    return mapAnswer(found, (answer) => {
      const last = answer.steps.at(-1);
      if (last && !answer.failure) return pointedAt(name, answer, last);
      // No client gets these steps, but they show at which name the failure lies.
      const alias = new Step(aliasOf(name, target, 0), 'insecure', 'local', now, now);
      return { ...answer, steps: [rewritten(alias, 'dns64', undefined), ...answer.steps] };
    });
  }
}

function localAnswer(step: Step): Answer {
  return { steps: [step], source: 'local', failure: undefined };
}

/** The alias makes no chain longer and leads to no name without a PTR record, as that section asks. */
function pointedAt(name: Name, answer: Answer, last: Step): Answer {
  const { kind, type, source, stored } = last;
  const expires = Math.min(...answer.steps.map((step) => step.expires));
  const isDenied = kind !== 'data' && kind !== 'alias';
  const statement = isDenied
    ? statementOf(kind, { name, type, zone: name }, [])
    : aliasOf(name, last.name, expires - stored);
  const first = rewritten(new Step(statement, 'insecure', source, stored, expires), 'dns64', last);
  return { ...answer, steps: isDenied ? [first] : [first, last] };
}

function aliasOf(name: Name, target: Name, ttl: number): Statement {
  const cname = makeRRset(name, RrType.CNAME, ttl, [nameToWire(target)]);
  return { ...statementOf('alias', { name, type: RrType.PTR, zone: name }, [cname]), target };
}

/** RFC 6147 §5.1.4: an IPv6-only client cannot use an IPv4-mapped address, so it counts as none. */
function withoutMapped(answer: Answer): Answer {
  const last = answer.steps.at(-1);
  if (last?.kind !== 'data') return answer;
  const altered = withRdata(last, 'dns64', ({ rdata }) =>
    rdata.filter((address) => unmapped(address) === address),
  );
  return altered === last ? answer : { ...answer, steps: answer.steps.with(-1, altered) };
}

function statementOf(
  kind: Statement['kind'],
  { name, type, zone }: Pick<Statement, 'name' | 'type' | 'zone'>,
  answer: readonly RRset[],
): Statement {
  return { kind, name, type, answer, authority: [], target: undefined, zone };
}

function mapAnswer(eventual: Eventual, change: (answer: Answer) => Answer): Eventual {
  return eventual instanceof Promise ? eventual.then(change) : eventual && change(eventual);
}
