/**
 * Patterns with `*`, in Adblock's syntax. A name is written with marks where it starts and ends and where each
 * label starts, so a pattern is only pieces of text to find in order. Nothing is ever tried twice.
 */
import { FormatError } from '../wire/octets.js';
import { MARK, type MarkedName } from './marked-name.js';
import type { Rule } from './rule.js';

const EDGE = MARK + MARK;
/** A pattern is filed under one run of so many bytes, and is tried only on names that have the run. */
const RUN = 4;
/** In place of a run, for patterns that are too short to have one. Every name starts with it. */
const NO_RUN = 0;
const FILTER_BITS = 15;
/** This bounds the work for a name, whatever the list. */
const MAX_ALIKE = 32;
/** A character that no host name has, an empty label, or a number as the top-level domain. */
const MATCHES_NO_NAME = /[^\w.*|^-]|[|.]\.|\.\d+\^|^\|?\^/;

interface Glob {
  readonly pieces: readonly string[];
  readonly rule: Rule;
}

export interface Globs {
  readonly byRun: Map<number, Glob[]>;
  /** Set at the hash of each run. Most runs have no pattern, and this says so sooner than the Map. */
  readonly filter: Uint8Array;
}

export class GlobsBuilder {
  private readonly globs: Globs = { byRun: new Map(), filter: new Uint8Array(2 ** FILTER_BITS) };
  /** How many patterns so far have each run. What is rare in patterns is rare in names. */
  private readonly uses = new Map<number, number>();

  /** `||` starts at any label, `|` at the first, and `^` is the end. Throws a FormatError if it cannot be used. */
  add(start: '||' | '|' | '', body: string, end: '^' | '', rule: Rule): void {
    if (MATCHES_NO_NAME.test((start && '|') + body + end)) throw new FormatError('it can match no name');
    const opening = start === '||' ? MARK : start && EDGE;
    const text = opening + body.replaceAll('.', `.${MARK}`) + (end && EDGE);
    const pieces = text.split('*').filter(Boolean);
    const { uses, globs } = this;
    let [rarest, fewest] = [NO_RUN, Infinity];
    for (const piece of pieces) {
      for (let at = 0, run = 0; at < piece.length; at++) {
        run = (run << 8) | piece.charCodeAt(at);
        if (at < RUN - 1) continue;
        const count = (uses.get(run) ?? 0) + 1;
        uses.set(run, count);
        // A run across a dot has only two characters that tell names apart.
        const cost = piece.slice(at + 1 - RUN, at + 1).includes(MARK) ? count + MAX_ALIKE / 4 : count;
        if (cost < fewest) [rarest, fewest] = [run, cost];
      }
    }
    const alike = globs.byRun.get(rarest) ?? [];
    if (alike.length === MAX_ALIKE) throw new FormatError('too many patterns are alike');
    globs.byRun.set(rarest, [...alike, { pieces, rule }]);
    globs.filter[hashOf(rarest)] = 1;
  }

  finish(): Globs | undefined {
    return this.globs.byRun.size > 0 ? this.globs : undefined;
  }
}

export function matchGlobs({ byRun, filter }: Globs, name: MarkedName): Rule[] | undefined {
  const { bytes, length } = name;
  let rules: Rule[] | undefined;
  let text: string | undefined;
  for (let at = 1, run = NO_RUN; at < length; at++) {
    run = (run << 8) | (bytes[at] ?? 0);
    const globs = filter[hashOf(run)] === 0 ? undefined : byRun.get(run);
    if (!globs) continue;
    for (const { pieces, rule } of globs)
      if (hasInOrder((text ??= name.text), pieces)) (rules ??= []).push(rule);
  }
  return rules;
}

function hasInOrder(text: string, pieces: readonly string[]): boolean {
  let from = 0;
  for (const piece of pieces) {
    const at = text.indexOf(piece, from);
    if (at < 0) return false;
    from = at + piece.length;
  }
  return true;
}

function hashOf(run: number): number {
  return Math.imul(run, 0x9e3779b1) >>> (32 - FILTER_BITS);
}
