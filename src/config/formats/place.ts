import { dirname } from 'node:path';
import { printable } from '../../system/printable.js';
import { FormatError } from '../../wire/octets.js';
import { ZoneTextError } from '../../wire/zone-text.js';
import { ConfigError, formatProblem, type ConfigProblem } from './config-error.js';
import { MAX_PROBLEMS } from './limits.js';
import { resolvePath } from './paths.js';
import { readTextFile } from './text-file.js';
import type { KeyPath } from './toml-lines.js';

interface Findings {
  readonly problems: ConfigProblem[];
  readonly warnings: ConfigProblem[];
  /** Keys whose values were thrown out. Anything more about them would be about their defaults. */
  readonly rejected: Set<string>;
}

/** A spot in the configuration, or in a file that it names, at which problems can be reported. */
export class Place {
  private constructor(
    private readonly findings: Findings,
    private readonly path: KeyPath,
    private readonly file: string | undefined,
    private readonly lineOf: (path: KeyPath) => number | undefined,
  ) {}

  /** The top of a config file, or of options that come from none. */
  static top(file?: string, lineOf: (path: KeyPath) => number | undefined = () => undefined): Place {
    return new Place({ problems: [], warnings: [], rejected: new Set() }, [], file, lineOf);
  }

  at(...steps: KeyPath): Place {
    return new Place(this.findings, [...this.path, ...steps], this.file, this.lineOf);
  }

  atLine(line: number): Place {
    return new Place(this.findings, this.path, this.file, () => line);
  }

  atFlag(flag: string): Place {
    return new Place(this.findings, [flag], undefined, () => undefined);
  }

  /** Such as `zone[0].name`. */
  get key(): string {
    return keyOf(this.path);
  }

  /** Whether a value here may hold a password. */
  get isSecret(): boolean {
    return this.path[0] === 'cluster';
  }

  private get isFlag(): boolean {
    return this.key.startsWith('--');
  }

  /** Throws a ConfigError once there are too many. */
  error(message: string): void {
    const { problems } = this.findings;
    this.record(problems, message);
    if (problems.length < MAX_PROBLEMS) return;
    const enough = `checking stops at ${MAX_PROBLEMS} problems`;
    throw new ConfigError([...problems, { file: undefined, line: undefined, key: '', message: enough }]);
  }

  warn(message: string): void {
    this.record(this.findings.warnings, message);
  }

  /** An error after which nothing more is said about this key or those inside it. */
  reject(message: string): void {
    this.error(message);
    this.findings.rejected.add(this.key);
  }

  /** The result of `parse`, or undefined once its FormatError has been reported. */
  attempt<T>(parse: () => T): T | undefined {
    try {
      return parse();
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      this.error(error.message);
      return undefined;
    }
  }

  /** The items of the list here that `parse` accepts. */
  each<T>(items: readonly string[], parse: (item: string, place: Place) => T | undefined): T[] {
    return items.flatMap((item, index) => {
      const place = this.isFlag ? this : this.at(index);
      const parsed = place.attempt(() => parse(item, place));
      return parsed === undefined ? [] : [parsed];
    });
  }

  /** A path is relative to the config file, or without one to the working directory. */
  resolve(path: string): string {
    return resolvePath(dirname(this.file ?? '.'), path, (message) => this.warn(message));
  }

  /** The same, for a path whose warnings are given elsewhere. */
  resolveQuietly(path: string): string {
    return resolvePath(dirname(this.file ?? '.'), path, () => undefined);
  }

  /** Parses the file named here. Faults on its lines are reported there, and others here. */
  read<T>(path: string, parse: (text: string, inFile: Place) => T, limit?: number): T | undefined {
    return this.withFile(path, (file, inFile) => parse(readTextFile(file, limit), inFile));
  }

  /** The same, for a parser that reads the file itself. */
  withFile<T>(path: string, parse: (file: string, inFile: Place) => T): T | undefined {
    const file = this.resolve(path);
    const inFile = new Place(this.findings, this.path, file, () => undefined);
    try {
      return parse(file, inFile);
    } catch (error) {
      if (error instanceof ZoneTextError) inFile.atLine(error.line).error(error.message);
      else if (error instanceof FormatError) this.error(`${file} ${error.message}`);
      else throw error;
      return undefined;
    }
  }

  /** Throws every problem that was reported anywhere, or else returns the warnings. */
  conclude(): string[] {
    const { problems, warnings } = this.findings;
    const rank = ({ file, line }: ConfigProblem): number =>
      file === this.file ? (line ?? 0) : Number.MAX_SAFE_INTEGER;
    if (problems.length > 0) throw new ConfigError(problems.toSorted((a, b) => rank(a) - rank(b)));
    return warnings.map(formatProblem);
  }

  private record(list: ConfigProblem[], message: string): void {
    if (this.path.some((_, index) => this.findings.rejected.has(keyOf(this.path.slice(0, index + 1)))))
      return;
    list.push({
      file: this.file,
      line: this.lineOf(this.path),
      key: safeToShow(this.key),
      message: safeToShow(message),
    });
  }
}

function keyOf(path: KeyPath): string {
  return path
    .map((step, index) => (typeof step === 'number' ? `[${step}]` : index > 0 ? `.${step}` : step))
    .join('');
}

/** A URL with a password can turn up under any key by mistake. */
function safeToShow(text: string): string {
  return printable(text.replace(/(rediss?:\/\/)[^]*@/gi, '$1***@').replace(/:\/\/[^\s"]*@/g, '://***@'));
}
