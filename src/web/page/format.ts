const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

export function whole(value: number): string {
  return Math.round(value).toLocaleString('en');
}

export function compact(value: number): string {
  return COMPACT.format(value);
}

export function counted(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** It rounds down, so that 100% means all. */
export function percent(share: number): string {
  return `${Math.floor(1000 * share + 1e-6) / 10}%`;
}

export function milliseconds(seconds: number): string {
  if (seconds >= 1) return `${compact(seconds)} s`;
  return seconds < 0.001 ? '< 1 ms' : `${Math.round(10_000 * seconds) / 10} ms`;
}

export function period(seconds: number): string {
  if (seconds < 90) return `${Math.floor(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export function timeOfDay(time: string | number): string {
  return new Date(time).toTimeString().slice(0, 8);
}

/** Without the final dot. */
export function hostName(name: string): string {
  return name === '.' ? '. (root)' : name.replace(/\.$/, '');
}

export function sentence(text: string): string {
  return text
    .replace(/^[a-z]+ /, (word) => word.charAt(0).toUpperCase() + word.slice(1))
    .replace(/\.?$/, '.');
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
