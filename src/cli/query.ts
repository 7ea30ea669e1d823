import { ttlLeft, type Step } from '../cache/step.js';
import { hostNameOf } from '../library/records.js';
import { describeError, errorOf, resultOf, statusOf } from '../library/result.js';
import { extendedErrorOf, rcodeOf, type Answer } from '../resolver/answer.js';
import { ownQuery } from '../resolver/query.js';
import { formatRcode, formatType, RrType } from '../wire/codes.js';
import { formatEde } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { formatRecord } from '../wire/rdata-text.js';
import type { RRset } from '../wire/rrset.js';
import { printJson, readQuestion, withOwnResolver, type QuestionOptions } from './one-question.js';

/** Resolves one question by itself and prints the answer. Returns the exit code. */
export async function query(
  name: string,
  type: string | undefined,
  options: QuestionOptions,
): Promise<number> {
  const question = readQuestion(name, type);
  if (!question) return 2;
  return withOwnResolver(options.config, async (resolver, wrapped) => {
    const { clock, counters } = resolver;
    const started = clock.now();
    const answer = (await wrapped.answer(ownQuery(question), started)) as Answer;
    const now = clock.now();
    if (options.json) printJson(asData(question, answer, now));
    else {
      const time = `;; Query time: ${Math.round((now - started) * 1000)} msec`;
      const cost = `;; Upstream queries: ${counters.upstreamQueries}`;
      console.log([...likeDig(question, answer, now), '', time, cost].join('\n'));
    }
    if (answer.failure) console.error(`error: ${errorOf(question, answer.failure).message}`);
    return answer.failure ? 1 : 0;
  });
}

/** The library's result, and a failure in the same shape. */
function asData(question: Question, answer: Answer, now: number): object {
  if (!answer.failure) return resultOf(question, answer, now);
  return {
    name: hostNameOf(question.name),
    type: formatType(question.type),
    rcode: 'SERVFAIL',
    records: [],
    aliases: [],
    ttl: 0,
    security: statusOf(answer),
    source: answer.source,
    extendedError: describeError(answer.failure),
  };
}

function likeDig({ name, type }: Question, answer: Answer, now: number): string[] {
  const section = (title: string, rrsetsOf: (step: Step) => readonly RRset[]): string[] => {
    const lines = (answer.failure ? [] : answer.steps).flatMap((step) =>
      rrsetsOf(step).flatMap((rrset) =>
        rrset.rdata.map((rdata) => formatRecord({ ...rrset, ttl: ttlLeft(step, now), rdata })),
      ),
    );
    return lines.length === 0 ? [] : ['', `;; ${title} SECTION:`, ...lines];
  };
  const note = extendedErrorOf(answer);
  return [
    `;; status: ${formatRcode(rcodeOf(answer))}, security: ${statusOf(answer)}, source: ${answer.source}`,
    ...(note ? [`;; EDE: ${note.code} (${formatEde(note.code)})${note.text && `: ${note.text}`}`] : []),
    '',
    ';; QUESTION SECTION:',
    `;${formatName(name)}\t\tIN\t${formatType(type)}`,
    ...section('ANSWER', (step) => step.answer),
    ...section('AUTHORITY', (step) => step.authority.filter((rrset) => rrset.type === RrType.SOA)),
  ];
}
