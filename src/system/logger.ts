import type { Writable } from 'node:stream';
import { SystemClock, type Clock } from './clock.js';
import type { Log } from './log.js';
import { printable } from './printable.js';

type Level = keyof Log;

export interface LogSettings {
  readonly level: Level;
  readonly format: 'text' | 'json';
}

export interface Logger extends Log {
  configure(settings: LogSettings): void;
}

const SEVERITY = { debug: 0, info: 1, warn: 2, error: 3 };
const WINDOW_SECONDS = 10;
/** Lines of one event and level in a window. Whoever asks for debug lines wants to see many. */
const ALLOWANCE = { debug: 1000, info: 20, warn: 20, error: 20 };
/** Past this many unwritten bytes, lines are dropped: a stuck reader must not fill the heap. */
const MAX_BACKLOG = 1 << 20;

export function createLog(
  settings: LogSettings,
  stream: Writable = process.stderr,
  clock: Clock = new SystemClock(),
): Logger {
  const counts = new Map<string, number>();
  // A reader that went away (EPIPE) is no reason to stop resolving.
  stream.on('error', () => undefined);

  function write(level: Level, event: string, message: string, suppressed?: number): void {
    if (!stream.writable || stream.writableLength > MAX_BACKLOG) return;
    const time = new Date(clock.wall() * 1000).toISOString();
    const line =
      settings.format === 'json'
        ? JSON.stringify({ time, level, event, message, suppressed })
        : `${time} ${level.padEnd(5)} ${event}: ${message}`;
    stream.write(`${printable(line)}\n`);
  }

  function closeWindow(key: string, level: Level, event: string): void {
    const suppressed = (counts.get(key) ?? 0) - ALLOWANCE[level];
    counts.delete(key);
    if (suppressed > 0)
      write(level, event, `${suppressed} more suppressed in the last ${WINDOW_SECONDS} s`, suppressed);
  }

  const reportAt =
    (level: Level) =>
    (event: string, message: string): void => {
      if (SEVERITY[level] < SEVERITY[settings.level]) return;
      const key = `${level} ${event}`;
      const count = (counts.get(key) ?? 0) + 1;
      counts.set(key, count);
      if (count === 1) clock.after(WINDOW_SECONDS, () => closeWindow(key, level, event));
      if (count <= ALLOWANCE[level]) write(level, event, message);
    };

  return {
    debug: reportAt('debug'),
    info: reportAt('info'),
    warn: reportAt('warn'),
    error: reportAt('error'),
    configure(next) {
      settings = next;
    },
  };
}
