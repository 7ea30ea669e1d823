import { isLoopback } from '../config/settings/listeners.js';
import { printable } from '../system/printable.js';
import { keepAlive } from '../system/keep-alive.js';
import { errorOf, resultOf } from '../presentation/result.js';
import { TransportError } from '../transport/transport.js';
import { formatRcode } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { ASKING_OPTION, askUpstream, findUpstream } from './ask-server.js';
import { loadAndWarn, printJson, warn, withOwnService, type QuestionOptions } from './one-question.js';
import {
  asData,
  isFailure,
  likeDig,
  printoutOfAnswer,
  printoutOfReply,
  PRINTING_OPTION,
} from './query-output.js';
import { readQuestion } from './typed-question.js';

export interface QueryFlags extends QuestionOptions {
  port?: string;
}

/** Prints the answer to one question, which it resolves by itself unless a server is named. Returns the exit code. */
export async function query(words: readonly string[], flags: QueryFlags): Promise<number> {
  const { question, options, warnings, ...typed } = readQuestion(words, flags);
  const server = typed.server ?? (flags.port === undefined ? undefined : '127.0.0.1');
  warnings.forEach(warn);
  const known = options.filter((option) => {
    if (PRINTING_OPTION.test(option) || (server !== undefined && ASKING_OPTION.test(option))) return true;
    const why = option === 'trace' ? '; "lacuna explain" shows the chain of trust' : '';
    warn(`+${option} is ignored${ASKING_OPTION.test(option) ? ' without @SERVER' : why}`);
    return false;
  });
  return server === undefined
    ? resolveHere(question, known, flags)
    : askThere(server, question, known, flags);
}

function resolveHere(question: Question, options: readonly string[], flags: QueryFlags): Promise<number> {
  return withOwnService(flags.config, async (service) => {
    const { clock, counters } = service.resolver;
    const started = clock.now();
    const answer = await service.ask(question);
    const now = clock.now();
    const printout = printoutOfAnswer(question, answer, now);
    const footer = [
      `Query time: ${Math.round((now - started) * 1000)} msec`,
      `Upstream queries: ${counters.upstreamQueries}`,
      'Resolved by this command itself, from an empty cache. To ask a running server, add @ADDRESS:PORT.',
    ];
    if (!flags.json) print(likeDig(printout, options, footer));
    else
      printJson({
        ...(answer.failure ? asData(printout) : resultOf(question, answer, now)),
        askedServer: false,
      });
    if (answer.failure) console.error(`error: ${errorOf(question, answer.failure).message}`);
    return answer.failure ? 1 : 0;
  });
}

async function askThere(
  server: string,
  question: Question,
  options: readonly string[],
  { config, port, json }: QueryFlags,
): Promise<number> {
  const upstream = await findUpstream(server, port, options);
  const ca = config === undefined ? undefined : loadAndWarn(config).ca;
  const started = performance.now();
  const reply = await keepAlive(askUpstream(upstream, question, options, ca));
  if (reply instanceof TransportError) {
    const mayBeOurs = isLoopback(upstream.host) && upstream.port === 53;
    const hint = mayBeOurs ? '; unless configured otherwise, "lacuna serve" is at -p 5335' : '';
    console.error(`error: cannot ask ${upstream.label}: ${reply.message}${hint}`);
    return 1;
  }
  const printout = printoutOfReply(question, reply);
  const footer = [`Query time: ${Math.round(performance.now() - started)} msec`, `SERVER: ${upstream.label}`];
  if (json) printJson({ ...asData(printout), askedServer: true, server: upstream.label });
  else print(likeDig(printout, options, footer));
  if (!isFailure(reply.rcode)) return 0;
  const why = printout.note?.text ? `: ${printout.note.text}` : '';
  console.error(printable(`error: ${upstream.label} answered ${formatRcode(reply.rcode)}${why}`));
  return 1;
}

function print(lines: readonly string[]): void {
  if (lines.length > 0) console.log(lines.join('\n'));
}
