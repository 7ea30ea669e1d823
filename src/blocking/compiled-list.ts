import { printable } from '../system/printable.js';
import { NameTableBuilder, type NameTable } from '../wire/name-table.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { AddressRulesBuilder, type AddressRules, type Subnet } from './addresses.js';
import { GlobsBuilder, type Globs } from './globs.js';
import { RegexCompiler, type RegexProgram } from './regex-program.js';
import type { Subject } from './regex-subject.js';
import { isException, Kind, makeRule, Reach, type Rule } from './rule.js';
import type { Tally } from './status.js';

/** Patterns and `$badfilter` rules are objects, and many more would stall the thread that receives them. */
const MAX_PATTERNS = 10_000;
const MAX_EXAMPLE_LENGTH = 120;

/** A list, ready for use. It is plain data, so it is made once and goes to every worker. */
export interface CompiledList {
  readonly names: NameTable | undefined;
  readonly addresses: AddressRules | undefined;
  /** The triggers of a response policy zone on the address of the client. */
  readonly clients: AddressRules | undefined;
  readonly globs: Globs | undefined;
  readonly regexes: Readonly<Record<Subject, RegexProgram | undefined>>;
  /** The text of each rule that a `$badfilter` cancels, in this list or in another. */
  readonly cancelled: ReadonlySet<string>;
  readonly tally: Tally;
  /** Whether the list shows that it is meant to have no rules, should it have none. */
  readonly mayBeEmpty: boolean;
}

/** An RPZ trigger that is understood, and not supported. */
export class UnsupportedTrigger extends FormatError {}

/** Collects what the parsers find. Each method throws a FormatError for a rule that it cannot take. */
export class ListBuilder {
  private readonly names = new NameTableBuilder();
  private readonly addresses = new AddressRulesBuilder();
  private readonly globs = new GlobsBuilder();
  private readonly clients = new AddressRulesBuilder();
  private readonly regexes = {
    name: new RegexCompiler('name'),
    ipv4: new RegexCompiler('ipv4'),
    ipv6: new RegexCompiler('ipv6'),
  };
  private readonly cancelled = new Set<string>();
  private readonly counts = { rules: 0, exceptions: 0, skipped: 0, unsupported: 0 };
  private example: Tally['example'] = null;
  private patterns = 0;

  addName(name: Name, rule: Rule): void {
    this.names.add(name, rule);
    this.count(rule);
  }

  addAddress(subnet: Subnet, rule: Rule): void {
    this.addresses.add(subnet, rule);
    this.count(rule);
  }

  addClient(subnet: Subnet, rule: Rule): void {
    this.clients.add(subnet, rule);
    this.count(rule);
  }

  addGlob(...glob: Parameters<GlobsBuilder['add']>): void {
    this.countPattern();
    this.globs.add(...glob);
    this.count(glob[3]);
  }

  /**
   * Unless its subject is given, an expression is for addresses only if no name can match it. Otherwise `/ad/`
   * would block every IPv6 address with those two digits.
   */
  addRegex(source: string, rule: Rule, subject?: Subject): void {
    this.countPattern();
    const takes = (one: Subject): boolean => this.regexes[one].add(source, rule);
    const isKept = subject ? takes(subject) : takes('name') || [takes('ipv4'), takes('ipv6')].includes(true);
    if (!isKept) throw new FormatError('it can match no name and no address');
    this.count(rule);
  }

  /** Takes a name and all below it out of the rule that has this text. */
  exempt(name: Name, text: string): void {
    this.names.add(name, makeRule(Kind.Exemption, text, Reach.Subtree));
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

  finish(mayBeEmpty: boolean): CompiledList {
    const { name, ipv4, ipv6 } = this.regexes;
    const { skipped, unsupported } = this.counts;
    return {
      names: this.names.finish(),
      addresses: this.addresses.finish(),
      globs: this.globs.finish(),
      clients: this.clients.finish(),
      regexes: { name: name.finish(), ipv4: ipv4.finish(), ipv6: ipv6.finish() },
      cancelled: this.cancelled,
      tally: { ...this.counts, example: this.example },
      mayBeEmpty: mayBeEmpty && skipped === unsupported,
    };
  }

  private count(rule: Rule): void {
    this.counts.rules++;
    if (isException(rule)) this.counts.exceptions++;
  }

  private countPattern(): void {
    if (++this.patterns > MAX_PATTERNS) throw new FormatError(`a list may have ${MAX_PATTERNS} patterns`);
  }
}
