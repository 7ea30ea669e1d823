import type { Blocker } from '../blocking/blocker.js';
import { explainRules } from '../blocking/explain-rule.js';
import { Step, ttlLeft } from '../cache/step.js';
import { evidence } from '../denial/proof.js';
import { readRrsig } from '../dnssec/rrsig.js';
import { holderOf } from '../dnssec/validator.js';
import { isBogus } from '../dnssec/work.js';
import { describeError, statusOf } from '../presentation/result.js';
import type { RewrittenStep } from '../rewriting/altered-step.js';
import { rcodeOf, type Answer, type Source } from '../resolver/answer.js';
import { aliasTarget, isTooLong } from '../resolver/alias-chain.js';
import type { Resolver } from '../resolver/resolver.js';
import { formatRcode, formatType } from '../wire/codes.js';
import type { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import { formatRdata } from '../wire/rdata-text.js';
import { ChainReader } from './chain.js';
import {
  EXPLANATION_VERSION,
  type ExplainedFailure,
  type ExplainedStep,
  type Explanation,
  type Link,
} from './explanation.js';
import { explainProof, isCached, secondsLeft } from './proof.js';
import { adviceFor, whyNotSynthesised, type Missed } from './reasons.js';

/** What the cache held before the question was put, which resolving it changes. */
interface Before {
  readonly at: number;
  /** The names of the alias chain that were at hand. */
  readonly known: ReadonlySet<Name>;
  /** The first that was not. */
  readonly missed?: Missed & { readonly name: Name; readonly failedLately: boolean };
}

/** What an explanation needs of a service. */
export interface Explainable {
  readonly resolver: Resolver;
  readonly blocker: Blocker | undefined;
  ask(question: Question): Answer | Promise<Answer>;
}

/** Puts the question to what clients ask, with all its policies, and says how the answer came about. */
export async function explain(service: Explainable, question: Question): Promise<Explanation> {
  const { resolver, blocker } = service;
  const before = survey(resolver, question);
  const answer = await service.ask(question);
  const steps = answer.steps.map((step) => explainStep(resolver, step, before));

  const reader = new ChainReader(resolver, question);
  const links: Link[] = [];
  for (const step of answer.steps) links.push(...(await reader.behind(originalOf(step))));
  let failure: ExplainedFailure | undefined;
  if (answer.failure) {
    const failed = { name: answer.steps.at(-1)?.target ?? question.name, type: question.type };
    const path = isBogus(answer.failure) ? await reader.upTo(answer.failure, failed) : [];
    links.push(...path);
    failure = explainFailure(resolver, answer.failure, failed, path);
  }
  return {
    version: EXPLANATION_VERSION,
    name: formatName(question.name),
    type: formatType(question.type),
    rcode: formatRcode(rcodeOf(answer)),
    security: statusOf(answer),
    source: failure && before.missed?.failedLately ? 'cache' : answer.source,
    chain: [...new Map(links.map((link) => [link.zone, link])).values()],
    steps,
    failure,
    ...(blocker && explainRules(blocker, question.name, answer)),
  };
}

function survey(resolver: Resolver, { name: first, type }: Question): Before {
  const { caches, clock } = resolver;
  const at = clock.now();
  const known = new Set<Name>();
  const steps: Step[] = [];
  for (let name: Name | undefined = first; name !== undefined && !isTooLong(steps, name);) {
    const found = resolver.cached(name, type, false, at);
    if (!(found instanceof Step)) {
      const table = caches.ranges.closest(holderOf({ name, type }))?.zone;
      const failedLately = caches.failures.get({ name, type }, at) !== undefined;
      return { at, known, missed: { name, reason: found.reason, table, failedLately } };
    }
    known.add(name);
    steps.push(found);
    name = aliasTarget(steps, type);
  }
  return { at, known };
}

function originalOf(step: RewrittenStep): Step {
  return step.rewrite?.original ?? step;
}

function explainStep(resolver: Resolver, step: RewrittenStep, before: Before): ExplainedStep {
  const { clock, policies } = resolver;
  const now = clock.now();
  const { name, kind, security, proof, note, rewrite } = step;
  const { isMirrored, source, zone } = originalOf(step);
  const ttl = ttlLeft(step, now);
  const signatures = [...step.answer, ...step.authority].flatMap((rrset) => rrset.signatures);
  const missed = before.missed?.name === name ? before.missed : undefined;
  return {
    name: formatName(name),
    kind,
    zone: formatName(step.zone),
    security,
    signedBy:
      security === 'secure' || proof ? [...new Set(signatures.map((rrsig) => readRrsig(rrsig).keyTag))] : [],
    records: step.answer.flatMap(({ name: owner, type, rdata }) =>
      rdata.map((data) => ({
        name: formatName(owner),
        type: formatType(type),
        ttl,
        text: formatRdata(type, data),
      })),
    ),
    source: sourceOf(step, before),
    // A new copy empties its zone's table, so the ranges there are the copy's.
    mirror: isMirrored || source === 'synthesis' ? resolver.copies.get(zone)?.origin : undefined,
    rewrittenBy: rewrite?.by,
    age: Math.floor(now - step.stored),
    expiresIn: secondsLeft(step.expires, now),
    proof: proof && explainProof(proof, name, carrierOf(resolver, step, now), now),
    notSynthesised: rewrite ? undefined : whyNotSynthesised(step, policies.of(name), missed),
    extendedError: note && describeError(note),
  };
}

/** A step that was just fetched calls itself cached, as it will be from now on. */
function sourceOf({ name, source, stored }: Step, { at, known }: Before): Source {
  return source === 'cache' && !known.has(name) && stored >= at ? 'upstream' : source;
}

/** A name below a cached NXDOMAIN is denied with that answer's own proof (RFC 8020). */
function carrierOf(resolver: Resolver, step: Step, now: number): Step {
  const { name, source, proof } = step;
  if (source !== 'synthesis' || !proof || evidence(proof).some(isCached)) return step;
  return resolver.caches.exact.enclosing(name, resolver.policies.of(name).floor, now) ?? step;
}

function explainFailure(
  resolver: Resolver,
  failure: Failure,
  question: Question,
  path: readonly Link[],
): ExplainedFailure {
  const now = resolver.clock.now();
  const expires = resolver.caches.failures.get(question, now)?.expires ?? now;
  return {
    name: formatName(question.name),
    extendedError: describeError(failure),
    zone: path.at(-1)?.zone,
    advice: adviceFor(failure, path[0]?.status === 'broken'),
    expiresIn: secondsLeft(expires, now),
  };
}
