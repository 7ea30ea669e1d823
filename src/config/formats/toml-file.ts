import { parse, TomlError } from 'smol-toml';
import { MAX_FILE_SIZE, MAX_NESTING } from './limits.js';
import { Place } from './place.js';
import { readTextFile } from './text-file.js';
import { lineFinder, lineNestedBeyond } from './toml-lines.js';

/** Common slips, by what the faulty line looks like. */
const ADVICE: readonly [RegExp, string][] = [
  [/^\s*(;|\/\/)/, 'a comment starts with #'],
  [/^\s*```/, 'take out the ``` lines that came with the example'],
  [/^[^#]*[“”‘’]/, 'use straight quotes'],
  [/^[^#]*\u00a0/, 'the line has a no-break space; use a plain one'],
  [/^\s*[\w-]+\s*:/, 'write key = value'],
  [/=\s*(true|false|yes|no|on|off)\s*(#|$)/i, 'write true or false, in lower case, and set each key once'],
  [/"[A-Za-z]:\\/, "put a path with backslashes in 'single quotes'"],
  [/=\s*\[?\s*(?![\d_]+\s*(#|$))[^\s"'[{]/, 'text needs "quotes", and a number is written like 10800 or 0.9'],
];

/** The options in a config file, and the place at which to report on them. */
export function readTomlFile(file: string): { options: unknown; top: Place; isBlank: boolean } {
  const whole = Place.top(file);
  const text = whole.attempt(() => readTextFile(file, MAX_FILE_SIZE)) ?? '';
  const tooDeep = lineNestedBeyond(text, MAX_NESTING);
  if (tooDeep) whole.atLine(tooDeep).error(`is nested deeper than the limit of ${MAX_NESTING} levels`);
  whole.conclude();
  try {
    return { options: parse(text), top: Place.top(file, lineFinder(text)), isBlank: text.trim() === '' };
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the parser's message quotes the file, which may hold a password.
    const reason = error.message.replace(/^Invalid TOML document: |\n[^]*/g, '');
    const line = text.split('\n')[error.line - 1] ?? '';
    const advice = reason.includes('redefine')
      ? 'write each table and key once, and start each zone with [[zone]]'
      : ADVICE.find(([slip]) => slip.test(line))?.[1];
    whole
      .atLine(error.line)
      .error(`not valid TOML at column ${error.column}: ${reason}${advice ? `; ${advice}` : ''}`);
    return { options: {}, top: whole, isBlank: false };
  }
}
