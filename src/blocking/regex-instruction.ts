import type { Rule } from './rule.js';

/** One state of the automaton that a list's regular expressions are compiled to. */
export type Instruction =
  /** `accepts` has a flag for each byte. */
  | { op: 'character'; accepts: Uint8Array; next: number }
  | { op: 'fork'; next: number; other: number }
  | { op: '^' | '$'; next: number }
  | { op: 'match'; rule: Rule };
