import { MARK, type MarkedName } from './marked-name.js';
import type { RegexProgram } from './regex-program.js';
import type { Rule } from './rule.js';

const SKIPPED = MARK.charCodeAt(0);
/** States are forgotten once they hold about so many words. */
const MAX_WORDS = 2 ** 18;
const WORDS_OF_STATE = 160;

/** Where all the expressions stand after some text. */
interface State {
  /** The instructions that wait for a character or for the end, and those that have matched. */
  readonly waiting: readonly number[];
  /** By the next character. */
  readonly next: (State | undefined)[];
  /** What matches if the text ends here. */
  rules: readonly Rule[] | undefined;
}

/** Runs all of a program's expressions at once. Steps are remembered, so a usual name costs one look-up each. */
export class RegexMatcher {
  private readonly states = new Map<string, State>();
  private words = 0;
  private first: State | undefined;

  constructor(private readonly program: RegexProgram) {}

  match({ bytes, length }: Pick<MarkedName, 'bytes' | 'length'>): readonly Rule[] | undefined {
    let state = (this.first ??= this.stateOf(this.follow([...this.program.starts], '^')));
    for (let at = 0; at < length; at++) {
      const byte = bytes[at] ?? SKIPPED;
      if (byte !== SKIPPED) state = state.next[byte] ??= this.step(state, byte);
    }
    state.rules ??= this.follow([...state.waiting], '$').flatMap((index) => {
      const instruction = this.program.instructions[index];
      return instruction?.op === 'match' ? [instruction.rule] : [];
    });
    return state.rules.length > 0 ? state.rules : undefined;
  }

  matchText(text: string): readonly Rule[] | undefined {
    return this.match({ bytes: Buffer.from(text), length: text.length });
  }

  private step({ waiting }: State, byte: number): State {
    // A match may begin at any character, and one that has been found stays.
    const reached = [...this.program.starts];
    for (const index of waiting) {
      const instruction = this.program.instructions[index];
      if (instruction?.op === 'match') reached.push(index);
      else if (instruction?.op === 'character' && instruction.accepts[byte]) reached.push(instruction.next);
    }
    return this.stateOf(this.follow(reached, undefined));
  }

  /** Where these instructions lead without a character, in order. `anchor` is the one that holds here. */
  private follow(pending: number[], anchor: '^' | '$' | undefined): number[] {
    const { instructions } = this.program;
    const [PASSED, WAITING] = [1, 2];
    const seen = new Uint8Array(instructions.length);
    for (let index; (index = pending.pop()) !== undefined;) {
      const instruction = instructions[index];
      if (!instruction || seen[index]) continue;
      seen[index] = PASSED;
      if (instruction.op === 'fork') pending.push(instruction.next, instruction.other);
      else if (instruction.op === anchor) pending.push(instruction.next);
      else if (instruction.op !== '^') seen[index] = WAITING;
    }
    const waiting: number[] = [];
    for (let index = 0; index < seen.length; index++) if (seen[index] === WAITING) waiting.push(index);
    return waiting;
  }

  private stateOf(waiting: number[]): State {
    const key = String.fromCharCode(...waiting);
    const known = this.states.get(key);
    if (known) return known;
    this.words += WORDS_OF_STATE + waiting.length;
    if (this.words > MAX_WORDS) {
      this.states.clear();
      [this.words, this.first] = [0, undefined];
    }
    const state = { waiting, next: new Array<State | undefined>(128), rules: undefined };
    this.states.set(key, state);
    return state;
  }
}
