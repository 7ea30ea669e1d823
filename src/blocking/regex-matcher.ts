import { formatAddress } from '../wire/address.js';
import { END_OF_LABEL, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import type { RegexProgram } from './regex-program.js';
import { RegexSteps, type Positions } from './regex-steps.js';
import type { Rule } from './rule.js';

const DOT = 0x2e;
/** Each takes a little over a kilobyte. Past this many, all are forgotten. */
const MAX_STATES = 2000;
const DECIMALS = Array.from({ length: 256 }, (_, byte) => String(byte));

/** Where all the expressions stand after some text. */
interface State {
  readonly positions: Positions;
  /** Whether every expression has failed for good, which those with `^` mostly do at the first character. */
  readonly isDead: boolean;
  /** By the next character. */
  readonly next: (State | undefined)[];
  /** What matches if the text ends here. */
  rules: readonly Rule[] | undefined;
}

/** Runs all of a program's expressions at once. Steps are remembered, so a usual character costs one look-up. */
export class RegexMatcher {
  private readonly steps: RegexSteps;
  private readonly states = new Map<string, State>();
  private first: State | undefined;

  constructor(program: RegexProgram) {
    this.steps = new RegexSteps(program);
  }

  /** For any name but the root. It is read from its leftmost label on, and has no final dot. */
  matchName(name: Name): readonly Rule[] | undefined {
    let state = this.start();
    for (let end = name.length - 1; end > 0 && !state.isDead;) {
      let start = end - 1;
      while (name.charCodeAt(start) !== END_OF_LABEL) start--;
      state = this.afterText(state, name, start + 1, end);
      if (start > 0) state = this.after(state, DOT);
      end = start;
    }
    return this.rulesOf(state);
  }

  matchAddress(address: Octets): readonly Rule[] | undefined {
    let state = this.start();
    if (address.length !== 4) return this.rulesOf(this.afterText(state, formatAddress(address)));
    for (let at = 0; at < 4 && !state.isDead; at++) {
      if (at > 0) state = this.after(state, DOT);
      state = this.afterText(state, DECIMALS[address.charCodeAt(at)] ?? '');
    }
    return this.rulesOf(state);
  }

  private start(): State {
    return (this.first ??= this.stateOf(this.steps.first()));
  }

  private afterText(from: State, text: string, start = 0, end = text.length): State {
    let state = from;
    for (let at = start; at < end && !state.isDead; at++) state = this.after(state, text.charCodeAt(at));
    return state;
  }

  private after(state: State, byte: number): State {
    return (state.next[byte] ??= this.stateOf(this.steps.after(state.positions, byte)));
  }

  private rulesOf(state: State): readonly Rule[] | undefined {
    state.rules ??= this.steps.rulesAtEnd(state.positions);
    return state.rules.length > 0 ? state.rules : undefined;
  }

  private stateOf(positions: Positions): State {
    const known = this.states.get(positions);
    if (known) return known;
    if (this.states.size === MAX_STATES) {
      this.states.clear();
      this.first = undefined;
    }
    const isDead = !/[^\0]/.test(positions);
    const state = { positions, isDead, next: new Array<State | undefined>(128), rules: undefined };
    this.states.set(positions, state);
    return state;
  }
}
