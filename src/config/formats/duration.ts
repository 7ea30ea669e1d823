import { isNot } from '../../wire/field-text.js';

const UNITS: readonly [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86400],
  [/^(w|weeks?)$/, 604800],
];
const MAX_LENGTH = 100;

/** The whole seconds in `3600`, `1h30m`, `1.5h` or `10 minutes`. Undefined for anything else. */
export function secondsIn(text: string): number | undefined {
  const time = text.trim().toLowerCase();
  if (/^\d+$/.test(time)) return Number(time);
  if (time.length > MAX_LENGTH || !/^(\d+(\.\d+)? *[a-z]+ *)+$/.test(time)) return undefined;
  let seconds = 0;
  for (const [, count, unit = ''] of time.matchAll(/([\d.]+) *([a-z]+)/g)) {
    seconds += Number(count) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? NaN);
  }
  // A fraction such as 1.1 is not exact in binary.
  return Math.abs(seconds - Math.round(seconds)) < 1e-6 ? Math.round(seconds) : undefined;
}

/** The same, or a FormatError. */
export function parseDuration(text: string): number {
  return secondsIn(text) ?? isNot(text, 'a time such as 3600 or 1h');
}
