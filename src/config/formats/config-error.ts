export interface ConfigProblem {
  /** The config file, or a file that it names. Undefined for library options and command-line flags. */
  readonly file: string | undefined;
  readonly line: number | undefined;
  /** Such as `cache.max-ttl`, `zone[0].forward[1]` or `--listen`. Empty if the whole file is at fault. */
  readonly key: string;
  /** What is wrong, and what would be right. */
  readonly message: string;
}

/** Everything that is wrong with a configuration. The message has one problem a line, ready to print. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';

  constructor(readonly problems: readonly ConfigProblem[]) {
    super(problems.map(formatProblem).join('\n'));
  }
}

export function formatProblem({ file, line, key, message }: ConfigProblem): string {
  const where = file !== undefined && line !== undefined ? `${file}:${line}` : file;
  return [where, key, message].filter(Boolean).join(': ');
}
