import { RESOLVER_NAMES } from '../suites/suite.js';
import { titleOf } from './format.js';
import { valueOf, type Measure } from './measures.js';
import type { Results } from './results.js';
import { table } from './table.js';

const PLACES = ['1st', '2nd', '3rd', '4th', '5th'];

/** A row for each measure, with the best figure in bold and Lacuna's place. Figures that read the same tie. */
export function comparison(results: Results, measures: readonly Measure[]): string {
  const body = measures.map((measure) => {
    const { title, label, better, format } = measure;
    const values = RESOLVER_NAMES.map((name) => valueOf(results, measure, name));
    const isContest = values.filter(Number.isFinite).length > 1;
    const placeOf = (value: number): string | undefined => {
      const ahead = values.filter((other) => (better === 'more' ? other > value : other < value));
      const place = PLACES[ahead.filter((other) => format(other) !== format(value)).length];
      return isContest && Number.isFinite(value) ? place : undefined;
    };
    return [
      `${title}: ${label}`,
      ...values.map((value) => (placeOf(value) === PLACES[0] ? `**${format(value)}**` : format(value))),
      placeOf(valueOf(results, measure, 'lacuna')) ?? '–',
    ];
  });
  return table(['', ...RESOLVER_NAMES.map(titleOf), "Lacuna's place"], body);
}
