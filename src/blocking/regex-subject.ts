/** Finds out whether an expression could match any host name, or any address, so that none is kept in vain. */
import type { Instruction } from './regex-instruction.js';

export type Subject = 'name' | 'ipv4' | 'ipv6';

/** All texts of one kind, as an automaton that begins in state 0 and never returns to it. */
interface Shape {
  /** For each state, the characters that may follow, and the state that they lead to. */
  readonly moves: readonly (readonly (readonly [characters: string, state: number])[])[];
  readonly ends: readonly number[];
}

const DIGITS = '0123456789';
const LETTERS = 'abcdefghijklmnopqrstuvwxyz_-';
const HEX = `${DIGITS}abcdef`;

// prettier-ignore
const SHAPES: Record<Subject, Shape> = {
  // The states are the start, a dot, a label of digits and any other label. No top-level domain is a number.
  name: {
    moves: [
      [[DIGITS, 2], [LETTERS, 3]],
      [[DIGITS, 2], [LETTERS, 3]],
      [[DIGITS, 2], [LETTERS, 3], ['.', 1]],
      [[DIGITS + LETTERS, 3], ['.', 1]],
    ],
    ends: [3],
  },
  // Each of the four numbers has a state before it and a state within it.
  ipv4: {
    moves: [
      [[DIGITS, 1]], [[DIGITS, 1], ['.', 2]],
      [[DIGITS, 3]], [[DIGITS, 3], ['.', 4]],
      [[DIGITS, 5]], [[DIGITS, 5], ['.', 6]],
      [[DIGITS, 7]], [[DIGITS, 7]],
    ],
    ends: [7],
  },
  // The states are the start, the first group, and all that follows a colon.
  ipv6: { moves: [[[HEX, 1], [':', 2]], [[HEX, 1], [':', 2]], [[`${HEX}:`, 2]]], ends: [2] },
};

/** The state after `$`, which has no moves. */
const ENDED = 15;

/** Walks the expression that begins at `start` and the subject's shape side by side. */
export function canMatch(instructions: readonly Instruction[], start: number, subject: Subject): boolean {
  const { moves, ends } = SHAPES[subject];
  // A Set visits what is added to it on the way, and each pair of an instruction and a state only once.
  const reached = new Set<number>();
  const reach = (index: number, state: number): unknown => reached.add((index << 4) | state);
  for (const state of moves.keys()) reach(start, state);
  for (const pair of reached) {
    const [instruction, state] = [instructions[pair >> 4], pair & 15];
    if (!instruction || instruction.op === 'match') return true;
    if (instruction.op === 'character') {
      for (const [characters, next] of moves[state] ?? [])
        if (Buffer.from(characters).some((byte) => instruction.accepts[byte])) reach(instruction.next, next);
    } else if (instruction.op === 'fork') {
      reach(instruction.next, state);
      reach(instruction.other, state);
    } else if (instruction.op === '^') {
      if (state === 0) reach(instruction.next, state);
    } else if (state === ENDED || ends.includes(state)) reach(instruction.next, ENDED);
  }
  return false;
}
