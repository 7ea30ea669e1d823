import { printable } from '../system/printable.js';
import type { ExplainedFailure, ExplainedStep, Explanation, Key, Link } from './explanation.js';
import { formatDuration, labelled, wrap, type Colour, type Paint } from './layout.js';
import { renderProof } from './render-proof.js';
import { renderRule, titleOfRule } from './render-rule.js';

const MAX_ZONE_COLUMN = 26;

const COLOURS: Record<Explanation['security'] | Link['status'], Colour> = {
  secure: 'green',
  insecure: 'yellow',
  indeterminate: 'yellow',
  unknown: 'yellow',
  bogus: 'red',
  broken: 'red',
};

const REWRITES: Record<NonNullable<ExplainedStep['rewrittenBy']>, string> = {
  dns64: 'Made or altered here, since resolver.dns64 is set. It carries no signature.',
  'private-addresses':
    'Altered here. To keep such addresses, set private-addresses = "allow" in a [[zone]] for the name asked.',
};

/** The explanation as lines of text: the summary, the chain of trust, each step, and any failure. */
export function render(explanation: Explanation, paint: Paint): string[] {
  const { chain, steps, failure, type, security, rcode, blocking, blockingForSome } = explanation;
  const section = (title: string, lines: string[]): string[] =>
    lines.length === 0 ? [] : ['', paint('bold', title), ...lines];
  const several = steps.length + (failure ? 1 : 0) > 1;
  const numbered = (title: string, index: number, name: string): string =>
    several ? `${index + 1}. ${title}: ${name}` : title;
  return [
    `${paint('bold', summary(explanation))} (${rcode}, ${paint(COLOURS[security], security)})`,
    ...(blocking ? section(titleOfRule(blocking), renderRule(blocking)) : []),
    ...(blockingForSome ? section('Blocked for some clients', renderRule(blockingForSome)) : []),
    ...section('Chain of trust', renderChain(chain, paint)),
    ...steps.flatMap((step, index) =>
      section(numbered(titleOf(step), index, step.name), renderStep(step, type, paint)),
    ),
    ...(failure
      ? section(numbered('What went wrong', steps.length, failure.name), renderFailure(explanation, failure))
      : []),
  ];
}

function summary({ name, type, steps, failure, security, source }: Explanation): string {
  const last = steps.at(-1);
  if (source === 'blocked') return `${name} is blocked`;
  if (failure || !last)
    return `${name} ${type} ${security === 'bogus' ? 'failed validation' : 'could not be resolved'}`;
  const subject = steps.length > 1 ? `${name} leads to ${last.name}, which` : name;
  switch (last.kind) {
    case 'nxdomain':
    case 'nxname':
      return `${subject} does not exist`;
    case 'nodata':
      return `${subject} has no ${type} record`;
    case 'yxdomain':
      return `${subject} is redirected to a name that is too long`;
    case 'alias':
      return `${subject} is an alias`;
    case 'data': {
      const count = last.records.length;
      return `${subject} has ${count} ${type === 'ANY' ? '' : `${type} `}record${count === 1 ? '' : 's'}`;
    }
  }
}

function renderChain(chain: readonly Link[], paint: Paint): string[] {
  const label = ({ zone }: Link): string => (zone === '.' ? '. (root)' : zone);
  const column = Math.min(Math.max(...chain.map((link) => label(link).length)) + 4, MAX_ZONE_COLUMN);
  return chain.flatMap((link) =>
    labelled(label(link), describeLink(link), column, (zone) => paint(COLOURS[link.status], zone)),
  );
}

function describeLink(link: Link): string {
  switch (link.status) {
    case 'secure': {
      const { parent, entryKey, keys } = link;
      const other = ({ tag, algorithm }: Key): string =>
        algorithm === entryKey.algorithm ? `${tag}` : `${tag} (${algorithm})`;
      const entry = `${parent ? "parent's DS" : 'trust anchor'} -> key ${entryKey.tag} (${entryKey.algorithm})`;
      return keys.length === 0 ? entry : `${entry} -> ${keyList(keys.map(other))}`;
    }
    case 'insecure':
      return `insecure from here down: ${link.why}`;
    case 'broken':
      return 'BROKEN: the chain of trust ends here';
    case 'unknown':
      return link.why;
  }
}

function keyList(tags: readonly (string | number)[]): string {
  return `${tags.length === 1 ? 'key' : 'keys'} ${tags.join(', ')}`;
}

function titleOf({ kind, records, proof }: ExplainedStep): string {
  if (kind === 'alias') return 'Alias';
  if (records.length > 0) return 'Answer';
  return proof ? 'Proof' : 'Denial';
}

function renderStep(step: ExplainedStep, type: string, paint: Paint): string[] {
  const { records, proof, notSynthesised, extendedError, mirror } = step;
  const notes = [...trustOf(step), sourceOf(step)];
  if (mirror)
    notes.push(
      `From the mirror at ${printable(mirror.source)}, serial ${mirror.serial}, with no query to the zone's servers.`,
    );
  if (extendedError) notes.push(`${extendedError.name}: ${extendedError.text}.`);
  if (notSynthesised && notSynthesised.reason !== 'real-data')
    notes.push(`Not synthesised: ${notSynthesised.text}.`);
  return [
    ...records.map((record) => `  ${record.name} ${record.ttl} ${record.type} ${record.text}`),
    ...(proof ? [...(records.length > 0 ? [''] : []), ...renderProof(step, proof, type, paint), ''] : []),
    ...notes.flatMap((note) => wrap(note, 2)),
  ];
}

function sourceOf({ source, age, expiresIn }: ExplainedStep): string {
  const expiry = `expires in ${formatDuration(expiresIn)}`;
  switch (source) {
    case 'upstream':
      return `Fetched just now; ${expiry}.`;
    case 'cache':
      return `Cached ${formatDuration(age)} ago; ${expiry}.`;
    case 'synthesis':
      return `Synthesised from cached ranges, without a query; ${expiry}.`;
    case 'stale':
      return 'Stale: it has expired, and is served because it could not be fetched afresh.';
    case 'local':
      return 'Answered locally, from your own records or as a special-use name.';
    case 'blocked':
      return 'Made up by the rule above, in place of the real answer.';
  }
}

function trustOf({ source, signedBy, zone, security, rewrittenBy }: ExplainedStep): string[] {
  if (rewrittenBy) return [REWRITES[rewrittenBy]];
  if (signedBy.length > 0) return [`Signed by ${keyList(signedBy)} of ${zone === '.' ? 'the root.' : zone}`];
  return security === 'secure' || source === 'local' || source === 'blocked'
    ? []
    : ["Not validated: it rests on the server's word alone."];
}

function renderFailure({ source, chain }: Explanation, failure: ExplainedFailure): string[] {
  const { extendedError, zone, advice, expiresIn } = failure;
  const intact = zone !== undefined && !chain.some(({ status }) => status === 'broken');
  const earlier = source === 'cache' ? 'This is an earlier failure, from the cache. ' : '';
  return [
    ...(intact ? wrap(`The chain of trust holds. The fault is in the records of zone ${zone}`, 2) : []),
    ...wrap(`${extendedError.name} (extended error ${extendedError.code}): ${extendedError.text}.`, 2),
    ...(expiresIn > 0
      ? wrap(`${earlier}The servers can be asked again in ${formatDuration(expiresIn)}.`, 2)
      : []),
    '',
    ...wrap(advice, 2),
  ];
}
