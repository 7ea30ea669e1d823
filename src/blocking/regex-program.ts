/** Compiles regular expressions to one program without backtracking, by Thompson's construction. */
import { FormatError } from '../wire/octets.js';
import type { Instruction } from './regex-instruction.js';
import { canMatch, type Subject } from './regex-subject.js';
import type { Rule } from './rule.js';

/** For all of a list's expressions. No character of a name costs more than a look at each instruction. */
const MAX_INSTRUCTIONS = 2500;
const MAX_FOR_ONE = 500;

export interface RegexProgram {
  readonly instructions: Instruction[];
  /** Where each expression begins. */
  readonly starts: number[];
}

/** Writes the instructions of a part of an expression, given where to go on after it. Returns the first. */
type Part = (next: number) => number;

const CLASS = /\[(?:\[:\w+:\]|\\.|[^\]\\])+\]/;
const REPEAT = /(?:[*+?]|\{\d+(?:,\d*)?\})\??/;
const TOKEN = new RegExp(String.raw`${CLASS.source}|${REPEAT.source}|\(\?:|\\.|.`, 'g');
const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: 'a-z\\d',
    alpha: 'a-z',
    ascii: '\\x00-\\x7f',
    blank: ' \\t',
    cntrl: '\\x00-\\x1f\\x7f',
    digit: '\\d',
    graph: '!-~',
    lower: 'a-z',
    print: ' -~',
    punct: '!-/:-@\\[-`{-~',
    space: '\\s',
    upper: 'a-z',
    word: '\\w',
    xdigit: 'a-f\\d',
  }),
);

export class RegexCompiler {
  private readonly program: RegexProgram = { instructions: [], starts: [] };
  private readonly classes = new Map<string, Uint8Array>();
  private tokens: string[] = [];
  private limit = 0;

  constructor(private readonly subject: Subject) {}

  /**
   * False if no text of the subject could match. Throws a FormatError if the expression is not understood or
   * there is no room. In both cases nothing is added.
   */
  add(source: string, rule: Rule): boolean {
    const { instructions, starts } = this.program;
    const before = instructions.length;
    this.limit = Math.min(before + MAX_FOR_ONE, MAX_INSTRUCTIONS);
    this.tokens = (source.replace(/^\(\?i\)/, '').match(TOKEN) ?? []).reverse();
    let isKept = false;
    try {
      const whole = this.alternatives();
      if (this.tokens.length > 0) throw unreadable();
      const start = whole(this.emit({ op: 'match', rule }));
      isKept = canMatch(instructions, start, this.subject);
      if (isKept) starts.push(start);
      return isKept;
    } finally {
      if (!isKept) instructions.length = before;
    }
  }

  finish(): RegexProgram | undefined {
    return this.program.starts.length > 0 ? this.program : undefined;
  }

  private alternatives(): Part {
    const parts: Part[] = [];
    while (!['|', ')', undefined].includes(this.tokens.at(-1))) parts.push(this.repeated(this.atom()));
    // An empty part takes an instruction too, so that repeating it runs into the limit.
    if (parts.length === 0) parts.push((next) => this.fork(next, next));
    const first: Part = (next) => parts.reduceRight((after, part) => part(after), next);
    if (this.tokens.at(-1) !== '|') return first;
    this.tokens.pop();
    const rest = this.alternatives();
    return (next) => this.fork(first(next), rest(next));
  }

  private atom(): Part {
    const token = this.tokens.pop() ?? '';
    if (token === '^' || token === '$') return (next) => this.emit({ op: token, next });
    if (token === '(' || token === '(?:') {
      const group = this.alternatives();
      if (this.tokens.pop() !== ')') throw unreadable();
      return group;
    }
    const accepts = this.classOf(token);
    return (next) => this.emit({ op: 'character', accepts, next });
  }

  private repeated(part: Part): Part {
    const [least, most] = boundsOf(this.tokens.at(-1) ?? '') ?? [];
    if (least === undefined || most === undefined) return part;
    this.tokens.pop();
    return (end) => {
      const loop = { op: 'fork' as const, next: end, other: end };
      let next = this.emit(loop);
      if (most === Infinity) loop.next = part(next);
      else for (let count = least; count < most; count++) next = this.fork(part(next), end);
      for (let count = 0; count < least; count++) next = part(next);
      return next;
    };
  }

  /** JavaScript's own engine says what one character may be, which it cannot do slowly. */
  private classOf(token: string): Uint8Array {
    const known = this.classes.get(token);
    if (known) return known;
    const source = token.replace(
      /(?!^)\[:(\w+):\]/g,
      (whole, name: string) => POSIX_CLASSES.get(name) ?? whole,
    );
    // Back-references, look-around, word boundaries and the like, or a POSIX class that is unknown or misplaced.
    if (/\\(?![dswDSW])[a-zA-Z\d]|^\\[<>]|^\[\^\]$|^\{/.test(token) || /\[:\w+:\]/.test(source))
      throw unreadable();
    try {
      const pattern = new RegExp(source, 'i');
      const accepts = Uint8Array.from({ length: 256 }, (_, byte) => +pattern.test(String.fromCharCode(byte)));
      if (this.classes.size < MAX_INSTRUCTIONS) this.classes.set(token, accepts);
      return accepts;
    } catch {
      throw unreadable();
    }
  }

  private fork(next: number, other: number): number {
    return this.emit({ op: 'fork', next, other });
  }

  private emit(instruction: Instruction): number {
    const { instructions } = this.program;
    if (instructions.length < this.limit) return instructions.push(instruction) - 1;
    throw new FormatError(
      this.limit < MAX_INSTRUCTIONS
        ? 'the regular expression is too large'
        : 'the list has too many regular expressions',
    );
  }
}

function boundsOf(token: string): [number, number] | undefined {
  if (token.startsWith('*')) return [0, Infinity];
  if (token.startsWith('+')) return [1, Infinity];
  if (token.startsWith('?')) return [0, 1];
  const [, least, comma, most] = /^\{(\d+)(,?)(\d*)\}/.exec(token) ?? [];
  if (least === undefined) return undefined;
  if (most && Number(most) < Number(least)) throw unreadable();
  return [Number(least), comma && !most ? Infinity : Number(comma ? most : least)];
}

function unreadable(): FormatError {
  return new FormatError('the regular expression is malformed, or needs backtracking');
}
