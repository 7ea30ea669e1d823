import type { VNode } from 'preact';
import type { ExplainedProof, ExplainedRange, Fact } from '../../explain/explanation.js';
import { hostName, period } from './format.js';

const SHORT_HASH = 8;

const ROLES: Record<Fact['role'], string> = {
  name: 'Name',
  'closest-encloser': 'Closest encloser',
  'next-closer': 'Next closer',
  wildcard: 'Wildcard',
};

const FINDINGS: Record<Fact['finding'], string> = {
  exists: 'exists',
  'lacks-type': 'lacks the type',
  empty: 'has only names below it',
  absent: 'does not exist',
  unsigned: 'is no signed name',
};

export function Proof({ facts, nsec3 }: ExplainedProof): VNode {
  const gap = facts.find(({ relation }) => relation === 'covers');
  return (
    <>
      {gap?.range && <Gap fact={gap} range={gap.range} />}
      <dl class="facts">
        {facts.map(({ role, name, finding, range }) => (
          <div key={role}>
            <dt>{ROLES[role]}</dt>
            <dd>
              <b>{hostName(name)}</b> {FINDINGS[finding]}
              {finding === 'lacks-type' && range && `: it has only ${range.types.join(' ')}`}
            </dd>
          </div>
        ))}
        <div>
          <dt>Signed as</dt>
          <dd>{nsec3 ? `NSEC3, salt ${nsec3.salt || 'none'}, ${nsec3.iterations} iterations` : 'NSEC'}</dd>
        </div>
      </dl>
    </>
  );
}

/** The name between the two ends of the range that covers it. */
function Gap({ fact: { name, hash }, range }: { fact: Fact; range: ExplainedRange }): VNode {
  // The hashes that an online signer makes differ only at the end.
  const short = (key: string): string =>
    !hash ? hostName(key) : range.madeUp ? `…${key.slice(-SHORT_HASH)}` : `${key.slice(0, SHORT_HASH)}…`;
  const end = range.madeUp ? 'made up' : 'exists';
  const { origin } = range;
  return (
    <figure class="gap" aria-label="The name inside its gap">
      <div class="asked">
        <b>{hostName(name)}</b>
        {hash && <span>hashes to {short(hash)}</span>}
      </div>
      <div class="span">{range.optOut ? 'no signed name in here' : 'nothing in here'}</div>
      <div class="ends">
        <p title={range.start}>
          <b>{short(range.start)}</b> {range.wraps ? 'sorts last' : end}
        </p>
        <p title={range.end}>
          <b>{short(range.end)}</b> {range.wraps ? 'sorts first' : end}
        </p>
      </div>
      <figcaption>
        The zone signed this gap. It came{' '}
        {origin ? `with ${hostName(origin.name)} ${origin.type}` : 'from a peer or a saved cache'},{' '}
        {period(range.age)} ago.
      </figcaption>
    </figure>
  );
}
