/** The question on a command line, in the words of `dig`, `host` and `nslookup`. */
import { isIP } from 'node:net';
import { hostIn } from '../config/formats/typed-names.js';
import { zonesNamed } from '../config/formats/zone-names.js';
import { printable } from '../system/printable.js';
import { parseQuestion } from '../presentation/question.js';
import { ResolveError } from '../presentation/resolve-error.js';
import { reverseNameOf } from '../presentation/reverse.js';
import { parseType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { FormatError } from '../wire/octets.js';

export interface QuestionFlags {
  readonly reverse?: string;
  readonly type?: string;
}

export interface TypedQuestion {
  readonly question: Question;
  /** Without its `@`. */
  readonly server: string | undefined;
  /** Such as `short` for `+short`. */
  readonly options: readonly string[];
  /** What was changed or is doubtful, ready to print. */
  readonly warnings: readonly string[];
}

const CLASS = /^(in|ch|chaos|hs)$/i;
/** An address with a port, or this machine by its name. */
const SERVER = /^(localhost([:#]\d+)?|(\d+(\.\d+){3}|\[[\da-f:]+\])[:#]\d+)$/i;

/** Throws a FormatError. */
export function readQuestion(words: readonly string[], flags: QuestionFlags): TypedQuestion {
  const servers = words.filter((word) => word.startsWith('@')).map((word) => word.slice(1));
  const options = words.filter((word) => word.startsWith('+')).map((word) => word.slice(1).toLowerCase());
  const plain = words.filter((word) => !/^[@+]/.test(word));
  // The parser of the flags lets these through, as negative numbers.
  const family = plain.find((word) => /^-[46]$/.test(word));
  if (family)
    throw new FormatError(`${family} is not an option here; give @SERVER as an address of that family`);
  try {
    const given = flags.reverse === undefined ? plain : [reverseNameOf(flags.reverse), ...plain];
    const rest = withoutClass(flags.type === undefined ? given : [...given, flags.type]);
    // `host` and `nslookup` take the server after the name.
    const server = rest.findIndex(
      (word, at) => (isIP(word) || SERVER.test(word)) && rest.slice(0, at).some(isName),
    );
    if (server > 0) servers.push(...rest.splice(server, 1));
    if (servers.length > 1 || servers[0] === '') throw new FormatError('give one server, as in @192.0.2.1');
    const [name, type] = nameAndType(rest);
    const warnings: string[] = [];
    const question = questionOf(name, type ?? (flags.reverse && 'PTR'), (text) =>
      warnings.push(printable(text)),
    );
    return { question, server: servers[0], options, warnings };
  } catch (error) {
    throw error instanceof ResolveError ? new FormatError(error.message) : error;
  }
}

function isName(word: string): boolean {
  return parseType(word) === undefined && !CLASS.test(word);
}

/** `in` and `ch` are top-level domains too, unless another word can be the name. */
function withoutClass(words: readonly string[]): string[] {
  if (words.length < 3 && !words.some(isName)) return [...words];
  const at = words.findLastIndex((word) => CLASS.test(word));
  if (at >= 0 && words[at]?.toUpperCase() !== 'IN') throw new FormatError('only class IN can be asked for');
  return words.filter((_, index) => index !== at);
}

/** `mx` is a top-level domain too, so the type comes first only if the second word is none. */
function nameAndType([first, second, ...more]: readonly string[]): [string, string | undefined] {
  if (first === undefined) throw new FormatError('give a name to look up, such as example.org');
  if (more.length > 0) throw new FormatError('give one name, and at most one type');
  return second !== undefined && !isName(first) && isName(second) ? [second, first] : [first, second];
}

function questionOf(text: string, type: string | undefined, warn: (text: string) => void): Question {
  const [zone, ...others] = /^[\d.:a-f]+\/\d+$/i.test(text) && /[\d:]\//.test(text) ? zonesNamed(text) : [];
  if (others.length > 0) throw new FormatError(`${text} is ${others.length + 1} reverse zones; ask for one`);
  if (zone !== undefined) return parseQuestion(formatName(zone), type ?? 'SOA');

  const host = hostIn(text);
  if (host !== text) warn(`${text} is taken as ${host}`);
  if (isIP(host)) {
    if (!/^(a|aaaa)$/i.test(type ?? '')) return parseQuestion(reverseNameOf(host), type ?? 'PTR');
    throw new FormatError(`${printable(host)} is an address already; to find its name, ask for PTR`);
  }
  const odd = /\.arpa\.?$/i.test(text) ? undefined : /[!-)+,/:-@[-^`{-~]/.exec(host.replace(/\\./g, ''))?.[0];
  const question = parseQuestion(host, type);
  if (odd) warn(`${host} is asked as a name with "${odd}" in it`);
  return question;
}
