/**
 * Patterns with `*`, in Adblock's syntax. A name is written with marks where it starts and ends and where each
 * label starts, so a pattern is only pieces of text to find in order. Nothing is ever tried twice.
 */
import { END_OF_LABEL, type Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import type { Rule } from './rule.js';

/** No label of a `Name` holds this byte. */
export const LABEL_MARK = '\0';
const EDGE_MARK = '\0\0';
/** A pattern is filed under one run of so many characters, and is tried only on names that have the run. */
const RUN = 4;
const BUCKET_BITS = 14;
/** The bucket of patterns that are too short to have a run. */
const UNFILED = 2 ** BUCKET_BITS;
/** This bounds the work for a name, whatever the list. */
const MAX_IN_BUCKET = 32;

interface Glob {
  readonly pieces: readonly string[];
  readonly rule: Rule;
}

export interface Globs {
  readonly buckets: Map<number, Glob[]>;
  /** Of each bucket. Most are empty, and this says so sooner than the Map. */
  readonly sizes: Uint8Array;
}

export function markedText(name: Name): string {
  let text = EDGE_MARK;
  for (let end = name.length - 1, at = end - 1; at >= 0; at--) {
    if (name.charCodeAt(at) !== END_OF_LABEL) continue;
    text += name.slice(at + 1, end) + (at > 0 ? '.\0' : '');
    end = at;
  }
  return text + EDGE_MARK;
}

export class GlobsBuilder {
  private readonly globs: Globs = { buckets: new Map(), sizes: new Uint8Array(UNFILED + 1) };
  /** How many patterns so far have each run. What is rare in patterns is rare in names. */
  private readonly uses = new Uint16Array(UNFILED + 1);

  /** `||` starts at any label, `|` at the first, and `^` is the end. Throws a FormatError if there is no room. */
  add(start: '||' | '|' | '', body: string, end: '^' | '', rule: Rule): void {
    const opening = start === '||' ? LABEL_MARK : start && EDGE_MARK;
    const text = opening + body.replaceAll('.', `.${LABEL_MARK}`) + (end && EDGE_MARK);
    const pieces = text.split('*').filter(Boolean);
    const { uses, globs } = this;
    let rarest = UNFILED;
    for (const piece of pieces) {
      for (let at = 0, run = 0; at < piece.length; at++) {
        run = (run << 8) | piece.charCodeAt(at);
        if (at < RUN - 1) continue;
        const bucket = bucketOf(run);
        uses[bucket] = (uses[bucket] ?? 0) + 1;
        if (rarest === UNFILED || (uses[bucket] ?? 0) < (uses[rarest] ?? 0)) rarest = bucket;
      }
    }
    const others = globs.buckets.get(rarest) ?? [];
    if (others.length === MAX_IN_BUCKET) throw new FormatError('too many patterns are alike');
    globs.sizes[rarest] = others.push({ pieces, rule });
    globs.buckets.set(rarest, others);
  }

  finish(): Globs | undefined {
    return this.globs.buckets.size > 0 ? this.globs : undefined;
  }
}

/** The rules that match a name's marked text. */
export function matchGlobs({ buckets, sizes }: Globs, text: string): Rule[] | undefined {
  let rules: Rule[] | undefined;
  for (let at = 0, run = 0; at < text.length; at++) {
    run = (run << 8) | text.charCodeAt(at);
    const bucket = at === 0 ? UNFILED : bucketOf(run);
    if (sizes[bucket] === 0) continue;
    for (const { pieces, rule } of buckets.get(bucket) ?? []) {
      if (hasInOrder(text, pieces)) (rules ??= []).push(rule);
    }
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

function bucketOf(run: number): number {
  return Math.imul(run, 0x9e3779b1) >>> (32 - BUCKET_BITS);
}
