import type { Format } from './format.js';

export interface Target {
  readonly what: string;
  readonly goal: string;
  readonly measured: string;
  readonly outcome: 'met' | 'missed' | 'not measured';
}

function comparison(words: string, holds: (value: number, limit: number) => boolean) {
  return (what: string, value: number, limit: number, format: Format): Target => ({
    what,
    goal: `${words} ${format(limit)}`,
    measured: format(value),
    outcome: Number.isNaN(value + limit) ? 'not measured' : holds(value, limit) ? 'met' : 'missed',
  });
}

export const atLeast = comparison('at least', (value, limit) => value >= limit);
export const atMost = comparison('at most', (value, limit) => value <= limit);
export const above = comparison('above', (value, limit) => value > limit);
export const below = comparison('below', (value, limit) => value < limit);
