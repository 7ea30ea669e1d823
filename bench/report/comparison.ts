import { RESOLVER_NAMES, type ResolverName } from '../suites/suite.js';
import { titleOf } from './format.js';
import { measured, valueOf, type Measure } from './measures.js';
import type { Results } from './results.js';
import { provenance } from './runs.js';
import { table } from './table.js';

const PLACES = ['1st', '2nd', '3rd', '4th', '5th'];

/** Figures that read the same tie. A resolver that was measured alone has no place. */
export function placeOf(results: Results, measure: Measure, name: ResolverName): string {
  const { better, format } = measure;
  const value = valueOf(results, measure, name);
  const values = RESOLVER_NAMES.map((each) => valueOf(results, measure, each)).filter(Number.isFinite);
  if (values.length < 2 || !Number.isFinite(value)) return '–';
  const ahead = values.filter((other) => (better === 'more' ? other > value : other < value));
  return PLACES[ahead.filter((other) => format(other) !== format(value)).length] ?? '–';
}

/** A resolver's figure, in bold if it is the best. */
export function emphasise(results: Results, measure: Measure, name: ResolverName): string {
  const figure = measure.format(valueOf(results, measure, name));
  return placeOf(results, measure, name) === PLACES[0] ? `**${figure}**` : figure;
}

/** A table with a row for each measure that has results, and its caption. */
export function comparison(results: Results, measures: readonly Measure[]): string[] {
  const rows = measured(results, measures);
  if (rows.length === 0) return ['There are no figures for this yet.'];
  const body = rows.map((measure) => [
    `${measure.title}: ${measure.label}`,
    ...RESOLVER_NAMES.map((name) => emphasise(results, measure, name)),
    placeOf(results, measure, 'lacuna'),
  ]);
  return [table(['', ...RESOLVER_NAMES.map(titleOf), "Lacuna's place"], body), provenance(results, rows)];
}
