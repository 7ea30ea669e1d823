/** Moves all of a program's expressions on by one character. Its work is bounded by the program's length. */
import { hasBit, setBit } from '../wire/bits.js';
import type { Octets } from '../wire/octets.js';
import type { Instruction } from './regex-instruction.js';
import type { RegexProgram } from './regex-program.js';
import type { Rule } from './rule.js';

/** A bit for each instruction that waits for a character or for the end, or that has matched. */
export type Positions = Octets;

export class RegexSteps {
  private readonly instructions: readonly Instruction[];
  /** Where each instruction leads, and where else if it is a fork. */
  private readonly next: Uint16Array;
  private readonly other: Uint16Array;
  /** The characters that lead to the instruction just before them, which is no fork. One shift moves eight. */
  private readonly shifting: Uint8Array;
  private readonly forks: Uint8Array;
  private readonly matches: Uint8Array;
  /** By byte, the characters that accept it. */
  private readonly accepting: (Uint8Array | undefined)[] = [];
  /** A match may begin at any character, so these are reached after each. */
  private readonly restarts: Uint8Array;
  private readonly ends: readonly number[];
  private readonly reached: Buffer;
  private readonly pending: Uint16Array;

  constructor(private readonly program: RegexProgram) {
    const instructions = (this.instructions = program.instructions);
    this.next = Uint16Array.from(instructions, (one) => (one.op === 'match' ? 0 : one.next));
    this.other = Uint16Array.from(instructions, (one) => (one.op === 'fork' ? one.other : 0));
    this.forks = this.bitsOf(({ op }) => op === 'fork');
    this.matches = this.bitsOf(({ op }) => op === 'match');
    this.shifting = this.bitsOf(
      (one, index) => one.op === 'character' && one.next === index - 1 && !hasBit(this.forks, one.next),
    );
    this.ends = this.indexesOf('$');
    this.reached = Buffer.alloc(this.forks.length);
    this.pending = new Uint16Array(instructions.length + 1);
    for (const start of program.starts) this.reach(start);
    const anchors = this.bitsOf(({ op }) => op === '^');
    this.restarts = Uint8Array.from(this.reached, (bits, at) => bits & ~(anchors[at] ?? 0));
  }

  first(): Positions {
    this.reached.fill(0);
    for (const start of this.program.starts) this.reach(start);
    this.passAnchors(this.indexesOf('^'));
    return this.positions();
  }

  after(positions: Positions, byte: number): Positions {
    const { reached, shifting, matches, next } = this;
    const accepting = (this.accepting[byte] ??= this.bitsOf(
      (one) => one.op === 'character' && one.accepts[byte] === 1,
    ));
    reached.set(this.restarts);
    for (let at = positions.length - 1, carried = 0; at >= 0; at--) {
      const waiting = positions.charCodeAt(at);
      const moving = waiting & (accepting[at] ?? 0);
      const shifted = moving & (shifting[at] ?? 0);
      // A match that has been found stays.
      reached[at] = (reached[at] ?? 0) | (shifted >> 1) | carried | (waiting & (matches[at] ?? 0));
      carried = (shifted & 1) << 7;
      for (let jumping = moving ^ shifted; jumping !== 0; jumping &= jumping - 1)
        this.reach(next[8 * at + 31 - Math.clz32(jumping & -jumping)] ?? 0);
    }
    return this.positions();
  }

  rulesAtEnd(positions: Positions): Rule[] {
    this.reached.write(positions, 'latin1');
    this.passAnchors(this.ends);
    const rules: Rule[] = [];
    this.instructions.forEach((one, index) => {
      if (one.op === 'match' && hasBit(this.reached, index)) rules.push(one.rule);
    });
    return rules;
  }

  /** Marks an instruction, and all that it leads to by forks. */
  private reach(start: number): void {
    const { reached, pending, forks, next, other } = this;
    pending[0] = start;
    for (let count = 1; count > 0;) {
      const index = pending[--count] ?? 0;
      if (hasBit(reached, index)) continue;
      setBit(reached, index);
      if (!hasBit(forks, index)) continue;
      pending[count++] = next[index] ?? 0;
      pending[count++] = other[index] ?? 0;
    }
  }

  /** Goes on from each such anchor that has been reached, until that reaches no other. */
  private passAnchors(anchors: readonly number[]): void {
    const { reached, next } = this;
    for (let isDone = false; !isDone;) {
      isDone = true;
      for (const index of anchors) {
        if (!hasBit(reached, index) || hasBit(reached, next[index] ?? 0)) continue;
        this.reach(next[index] ?? 0);
        isDone = false;
      }
    }
  }

  /** What has been reached, less the forks, which wait for nothing. */
  private positions(): Positions {
    const { reached, forks } = this;
    for (let at = 0; at < reached.length; at++) reached[at] = (reached[at] ?? 0) & ~(forks[at] ?? 0);
    return reached.toString('latin1');
  }

  /** From the last on, which is the order in which an expression meets them. */
  private indexesOf(wanted: Instruction['op']): number[] {
    return this.instructions.flatMap(({ op }, index) => (op === wanted ? index : [])).reverse();
  }

  private bitsOf(isWanted: (instruction: Instruction, index: number) => boolean): Uint8Array {
    const bits = new Uint8Array(Math.ceil(this.instructions.length / 8));
    for (const [index, one] of this.instructions.entries()) if (isWanted(one, index)) setBit(bits, index);
    return bits;
  }
}
