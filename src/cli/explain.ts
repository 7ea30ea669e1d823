import { explain as explainWith } from '../explain/explain.js';
import { EXPLANATION_VERSION, type Explanation } from '../explain/explanation.js';
import { paintFor, wrap } from '../explain/layout.js';
import { render } from '../explain/render.js';
import { printable } from '../system/printable.js';
import { formatName } from '../wire/name-text.js';
import { FormatError } from '../wire/octets.js';
import { askServer } from '../control/client.js';
import { findServer } from './find-server.js';
import { printJson, warn, withOwnService, type QuestionOptions } from './one-question.js';
import { readQuestion } from './typed-question.js';

/** Something that the operator can do about the answer. */
interface Remedy {
  readonly when: string;
  readonly command: string;
}

/** Explains an answer from the running server's cache, or else by resolving. Returns the exit code. */
export async function explain(words: readonly string[], options: QuestionOptions): Promise<number> {
  const { question, server, warnings, options: digOptions } = readQuestion(words, options);
  if (server !== undefined) {
    throw new FormatError(
      'explain needs the cache of a server on this machine, which it finds by itself or by --config; only query takes @SERVER',
    );
  }
  [...warnings, ...digOptions.map((option) => `+${option} is ignored`)].forEach(warn);
  const config = options.config ?? (await findServer(false));
  const reply = await askServer(config, {
    command: 'explain',
    name: formatName(question.name),
    type: question.type,
  });
  if (reply !== undefined && !isExplanation(reply)) {
    console.error('error: the running server is another version of Lacuna; restart it, and ask again');
    return 1;
  }
  const askedServer = reply !== undefined;
  const explanation =
    reply ?? (await withOwnService(options.config, (service) => explainWith(service, question)));
  const remedies = askedServer ? remediesFor(explanation, config) : [];

  if (options.json) printJson({ ...explanation, askedServer, remedies });
  else {
    const paint = paintFor(process.stdout, process.env);
    const [summary = '', ...details] = render(explanation, paint);
    const whose = askedServer
      ? `Asked the running server${config === options.config ? '' : ` of ${printable(config ?? '')}`}, with its live cache.`
      : 'No running server was found, so this was resolved here, from an empty cache.';
    const commands = remedies.flatMap(({ when, command }) => [
      '',
      ...wrap(`${when}:`),
      `  ${paint('cyan', command)}`,
    ]);
    console.log([summary, paint('dim', whose), ...details, ...commands].join('\n'));
  }
  return explanation.failure ? 1 : 0;
}

function isExplanation(reply: unknown): reply is Explanation {
  return (
    typeof reply === 'object' && reply !== null && 'version' in reply && reply.version === EXPLANATION_VERSION
  );
}

function remediesFor({ steps, failure, source }: Explanation, configFile: string | undefined): Remedy[] {
  const flag = configFile === undefined ? '' : ` --config ${quoted(configFile)}`;
  // The escape keeps a name that starts with a hyphen from being read as a flag.
  const ctl = (action: string, name: string): string =>
    `lacuna ctl ${action} ${quoted(name.replace(/^-/, '\\-'))}${flag}`;
  if (source === 'blocked')
    return [{ when: 'To block nothing for five minutes', command: ctl('blocking pause', '5m') }];
  if (failure) {
    // Not validating the root would be not validating at all.
    if (failure.zone === undefined || failure.zone === '.') return [];
    const when = 'If you are sure that it is no attack, stop validating the zone for a while';
    return [{ when, command: ctl('nta add', failure.zone) }];
  }
  const last = steps.at(-1);
  if (last?.rewrittenBy === 'private-addresses') return [];
  if (!last || last.source === 'local' || (last.records.length > 0 && !last.proof)) return [];
  return [
    { when: 'If it has just been added to its zone, clear what denies it', command: ctl('flush', last.name) },
  ];
}

/** For a POSIX shell. An alias's target is chosen by whoever runs its zone, and the line may be pasted. */
function quoted(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
