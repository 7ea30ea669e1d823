import { printable } from '../system/printable.js';
import { NameTableBuilder, type NameTable } from '../wire/name-table.js';
import type { Name } from '../wire/name.js';
import { FormatError, type Octets } from '../wire/octets.js';
import { AddressRulesBuilder, type AddressRules } from './addresses.js';
import { GlobsBuilder, type Globs } from './globs.js';
import { RegexCompiler, type RegexProgram } from './regex-program.js';
import { Kind, kindOf, type Rule } from './rule.js';
import type { Tally } from './status.js';

/** Patterns and `$badfilter` rules are objects, and many more would stall the thread that receives them. */
const MAX_PATTERNS = 10_000;
const MAX_EXAMPLE_LENGTH = 120;

/** A list, ready for use. It is plain data, so it is made once and goes to every worker. */
export interface CompiledList {
  readonly names: NameTable | undefined;
  readonly addresses: AddressRules | undefined;
  readonly globs: Globs | undefined;
  readonly regexes: RegexProgram | undefined;
  /** The text of each rule that a `$badfilter` cancels, in this list or in another. */
  readonly cancelled: ReadonlySet<string>;
  readonly tally: Tally;
}

/** An RPZ trigger that is understood, and not supported. */
export class UnsupportedTrigger extends FormatError {}

/** Collects what the parsers find. Each method throws a FormatError for a rule that it cannot take. */
export class ListBuilder {
  private readonly names = new NameTableBuilder();
  private readonly addresses = new AddressRulesBuilder();
  private readonly globs = new GlobsBuilder();
  private readonly regexes = new RegexCompiler();
  private readonly cancelled = new Set<string>();
  private readonly counts = { rules: 0, exceptions: 0, skipped: 0, unsupported: 0 };
  private example: Tally['example'] = null;
  private patterns = 0;

  addName(name: Name, rule: Rule): void {
    this.names.add(name, rule);
    this.count(rule);
  }

  addAddress(address: Octets, prefix: number, rule: Rule): void {
    this.addresses.add(address, prefix, rule);
    this.count(rule);
  }

  addGlob(...glob: Parameters<GlobsBuilder['add']>): void {
    this.countPattern();
    this.globs.add(...glob);
    this.count(glob[3]);
  }

  addRegex(source: string, rule: Rule): void {
    this.countPattern();
    this.regexes.add(source, rule);
    this.count(rule);
  }

  cancel(text: string): void {
    this.countPattern();
    this.cancelled.add(text);
    this.counts.rules++;
  }

  /** Counts a line that gave this error. Any other kind of error is a fault of ours, and is thrown on. */
  skip(line: number, text: string, error: unknown): void {
    if (!(error instanceof FormatError)) throw error;
    this.counts.skipped++;
    if (error instanceof UnsupportedTrigger) this.counts.unsupported++;
    const shown = (long: string): string => printable(long.trim().slice(0, MAX_EXAMPLE_LENGTH));
    this.example ??= { line, text: shown(text.replaceAll('\t', ' ')), why: shown(error.message) };
  }

  finish(): CompiledList {
    return {
      names: this.names.finish(),
      addresses: this.addresses.finish(),
      globs: this.globs.finish(),
      regexes: this.regexes.finish(),
      cancelled: this.cancelled,
      tally: { ...this.counts, example: this.example },
    };
  }

  private count(rule: Rule): void {
    const kind = kindOf(rule);
    this.counts.rules++;
    if (kind === Kind.Exception || kind === Kind.ImportantException) this.counts.exceptions++;
  }

  private countPattern(): void {
    if (++this.patterns > MAX_PATTERNS) throw new FormatError(`a list may have ${MAX_PATTERNS} patterns`);
  }
}
