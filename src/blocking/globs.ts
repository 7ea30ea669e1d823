/**
 * Patterns with `*`, in Adblock's syntax. A name is written with marks where it starts and ends and where each
 * label starts, so a pattern is only pieces of text to find in order. Nothing is ever tried twice.
 */
import { hasBit, setBit } from '../wire/bits.js';
import { END_OF_LABEL, type Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import type { Rule } from './rule.js';

/** No label of a `Name` holds this byte. It is before each label, and doubled at both ends of the name. */
const MARK = '\0';
const EDGE = MARK + MARK;
const DOT = 0x2e;
/**
 * A pattern is filed under one run of so many bytes, and is tried only on names that have the run. A run lies
 * within one label and its two ends, so that it is found in a `Name` as that is, and most are never marked.
 */
const RUN = 4;
/** In place of a run, for patterns that are too short to have one. Every name starts with it. */
const NO_RUN = 0;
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
  private readonly globs: Globs = { byRun: new Map(), filter: new Uint8Array(2 ** 16 / 8) };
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
    for (const label of pieces.flatMap(labelsIn)) {
      for (let at = 0, run = 0; at < label.length; at++) {
        run = (run << 8) | label.charCodeAt(at);
        if (at < RUN - 1) continue;
        const count = (uses.get(run) ?? 0) + 1;
        uses.set(run, count);
        // A run at an end of a label has fewer characters that tell names apart.
        const cost = label.slice(at + 1 - RUN, at + 1).includes(MARK) ? count + MAX_ALIKE / 4 : count;
        if (cost < fewest) [rarest, fewest] = [run, cost];
      }
    }
    const alike = globs.byRun.get(rarest) ?? [];
    if (alike.length === MAX_ALIKE) throw new FormatError('too many patterns are alike');
    globs.byRun.set(rarest, [...alike, { pieces, rule }]);
    setBit(globs.filter, hashOf(rarest));
  }

  finish(): Globs | undefined {
    return this.globs.byRun.size > 0 ? this.globs : undefined;
  }
}

/** For any name but the root. */
export function matchGlobs({ byRun, filter }: Globs, name: Name): Rule[] | undefined {
  let candidates: Glob[][] | undefined;
  for (let at = 0, run = NO_RUN, { length } = name; at < length; at++) {
    run = (run << 8) | name.charCodeAt(at);
    const alike = hasBit(filter, hashOf(run)) && byRun.get(run);
    if (alike) (candidates ??= []).push(alike);
  }
  return candidates && rulesAmong(candidates, marked(name));
}

function rulesAmong(candidates: readonly Glob[][], text: string): Rule[] | undefined {
  let rules: Rule[] | undefined;
  for (const alike of candidates)
    for (const { pieces, rule } of alike) if (hasInOrder(text, pieces)) (rules ??= []).push(rule);
  return rules;
}

/** The parts of a piece that lie in one label each, with a zero at each end of the label that the piece shows. */
function labelsIn(piece: string): string[] {
  return piece.replaceAll(EDGE, MARK).replaceAll('.', `${MARK}.`).split('.');
}

/** A key has at most two bytes for each of a name's, and a label gains one here. */
const scratch = Buffer.alloc(1024);

function marked(name: Name): string {
  let length = EDGE.length;
  for (let end = name.length - 1; end > 0;) {
    let start = end - 1;
    while (name.charCodeAt(start) !== END_OF_LABEL) start--;
    for (let at = start + 1; at < end; at++) scratch[length++] = name.charCodeAt(at);
    scratch[length++] = start > 0 ? DOT : 0;
    scratch[length++] = 0;
    end = start;
  }
  return scratch.toString('latin1', 0, length);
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

/** Of 16 bits. */
function hashOf(run: number): number {
  return Math.imul(run, 0x2c1b3c6d) >>> 16;
}
