import { followsAlias } from '../cache/exact-cache.js';
import { Step } from '../cache/step.js';
import type { BlockingSettings } from '../config/settings/blocking.js';
import type { Statement } from '../denial/statement.js';
import { blocksCanary } from '../local/canaries.js';
import { RrType } from '../wire/codes.js';
import { Ede } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { parseName } from '../wire/name-text.js';
import { nameAt, nameToWire } from '../wire/name-wire.js';
import { isWildcard, parentOf, ROOT, substitute, type Name } from '../wire/name.js';
import { uint32 } from '../wire/octets.js';
import { groupRecords, makeRRset, type RRset } from '../wire/rrset.js';
import type { Match } from './rule-book.js';
import { recordOf } from './rule.js';

/** Short, so that clients soon notice a pause or a name that has been allowed. */
const BLOCKED_TTL = 10;
const NULL_ADDRESSES: Record<number, readonly string[]> = {
  [RrType.A]: ['\0'.repeat(4)],
  [RrType.AAAA]: ['\0'.repeat(16)],
};
/** Without an SOA, a client would choose for itself how long to keep a denial (RFC 2308 §5). */
const SOA_RDATA = [
  nameToWire(parseName('blocked.invalid')) +
    nameToWire(parseName('nobody.invalid')) +
    [1, 3600, 1200, 604800, BLOCKED_TTL].map(uint32).join(''),
];

type Substitute = Pick<Statement, 'kind' | 'answer'> & { readonly target?: Name };

const NXDOMAIN: Substitute = { kind: 'nxdomain', answer: [] };
const NODATA: Substitute = { kind: 'nodata', answer: [] };

/** The invented answer to a question. It is made afresh each time, and is stored nowhere. */
export function blockedStep(
  question: Question,
  match: Match,
  style: BlockingSettings['answer'],
  now: number,
): Step {
  const { name, type } = question;
  const { kind, answer, target } = substituteFor(question, match, style);
  const zone = kind === 'nxdomain' ? parentOf(name) : name;
  const authority = answer.length > 0 ? [] : [makeRRset(zone, RrType.SOA, BLOCKED_TTL, SOA_RDATA)];
  const statement = { kind, name, type, answer, authority, target, zone };
  const step = new Step(statement, 'insecure', 'blocked', now, now + BLOCKED_TTL);
  step.note = { code: Ede.Blocked, text: match.list.name.replace(/[^ -~]/g, '?') };
  return step;
}

function substituteFor(question: Question, { action, records }: Match, style: string): Substitute {
  if (action === 'nodata') return NODATA;
  if (action !== 'local-data' && (action !== 'block' || style === 'nxdomain')) return NXDOMAIN;
  const substitute = action === 'block' ? nullAddress(question) : localData(question, records);
  const isNull = action === 'block' || substitute.kind === 'data';
  return isNull && blocksCanary(question.name, substitute.answer) ? NXDOMAIN : substitute;
}

function nullAddress(question: Question): Substitute {
  const rdata = NULL_ADDRESSES[question.type];
  return rdata ? data([makeRRset(question.name, question.type, BLOCKED_TTL, rdata)]) : NODATA;
}

function localData({ name, type }: Question, policies: Match['records']): Substitute {
  const records = policies.map((policy) => ({ name, ttl: BLOCKED_TTL, ...recordOf(policy) }));
  const [first] = records;
  if (first?.type !== RrType.CNAME) {
    const wanted = records.filter((record) => record.type === type || type === RrType.ANY);
    return data(groupRecords(wanted.filter((record) => record.type !== RrType.CNAME)));
  }
  // `*.garden.example` stands for the name asked, below the garden.
  const written = nameAt(first.rdata);
  const target = isWildcard(written) ? substitute(name, ROOT, parentOf(written)) : written;
  if (target === undefined) return NXDOMAIN;
  const answer = [makeRRset(name, RrType.CNAME, BLOCKED_TTL, [nameToWire(target)])];
  return followsAlias(type) ? { kind: 'alias', answer, target } : data(answer);
}

function data(answer: RRset[]): Substitute {
  return answer.length > 0 ? { kind: 'data', answer } : NODATA;
}
