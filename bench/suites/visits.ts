/** Ordinary traffic: the questions, and how their replies are scored. */
import { DEADLINE_MS } from '../rig/deadline.js';
import type { Question, Reply } from '../rig/dnsperf.js';
import { DOMAIN_COUNT, domainAt, draw, type Domain } from '../rig/domains.js';
import { percent } from './measure.js';

const ZIPF_EXPONENT = 1.1;
/** Each entry is as likely as any other. */
const HOSTS = ['www.', 'www.', 'www.', '', 'login.'];
const TYPES = ['A', 'A', 'A', 'A', 'AAAA', 'AAAA', 'TYPE65'];
const [NO_SUCH_TLD, NO_SUCH_HOST] = [0.03, 0.03];

export const visit = ({ origin }: Domain): Question => ({
  name: `www.${origin}`,
  type: 'A',
  rcode: 'NOERROR',
});

export function absent(serial: number, parent: string): Question {
  const label = Math.floor(draw('label', serial) * 2 ** 32).toString(36);
  return { name: `${label}-${serial}.${parent}`, type: 'A', rcode: 'NXDOMAIN' };
}

/** Zipf's law, by inverting the distribution of its continuous form. */
function popularDomain(chance: number): Domain {
  const power = 1 - ZIPF_EXPONENT;
  return domainAt(Math.floor((1 + chance * (DOMAIN_COUNT ** power - 1)) ** (1 / power)) - 1);
}

/** What browsers ask: a few domains often and most seldom, for three types, and some names that do not exist. */
export function browsing(count: number): Question[] {
  return Array.from({ length: count }, (_, serial) => {
    const pick = (from: string[]): string => from[Math.floor(from.length * draw(serial, ...from))] ?? '';
    const { origin } = popularDomain(draw('rank', serial));
    const slip = draw('slip', serial);
    if (slip < NO_SUCH_TLD + NO_SUCH_HOST) return absent(serial, slip < NO_SUCH_TLD ? '' : origin);
    return { name: pick(HOSTS) + origin, type: pick(TYPES), rcode: 'NOERROR' };
  });
}

type Score = Record<'answers' | 'correct' | 'meanMs' | 'p99' | 'wrong', number>;

/** A question without a right answer in time counts as the whole deadline, so that failing fast gains nothing. */
export function score(questions: readonly Question[], replies: readonly Reply[]): Score {
  const expected = new Map<string, string>(questions.map(({ name, rcode }) => [name, rcode]));
  const definite = replies.filter(
    ({ name, rcode }) => expected.has(name) && /^(NOERROR|NXDOMAIN)$/.test(rcode),
  );
  const right = definite.filter(({ name, rcode }) => rcode === expected.get(name));
  const inTime = right.filter(({ ms }) => ms <= DEADLINE_MS);
  const waits = questions.map((_, at) => inTime[at]?.ms ?? DEADLINE_MS).sort((a, b) => a - b);
  return {
    answers: inTime.length,
    correct: percent(inTime.length, questions.length),
    meanMs: waits.reduce((sum, ms) => sum + ms, 0) / waits.length,
    p99: waits[Math.ceil(0.99 * waits.length) - 1] ?? NaN,
    wrong: definite.length - right.length,
  };
}
