/**
 * Where the resolver reports. `event` is a fixed word by which lines are rate-limited and filtered.
 * Only `debug` may carry a query name.
 */
export type Log = Record<'debug' | 'info' | 'warn' | 'error', (event: string, message: string) => void>;

const ignore = (): void => undefined;

export const silentLog: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
