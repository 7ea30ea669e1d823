import { parentOf, ROOT, type Name } from '../wire/name.js';

/** Seconds that misses wait for their zone's keys and the validation of its ranges, from the first of them. */
export const MAX_IMPORT_WAIT = 1;

/** The deepest zone that passes the test, from a missed name up to the closest cut that is known. */
export function zoneToWaitFor(cut: Name, name: Name, test: (zone: Name) => boolean): Name | undefined {
  for (let zone = name; zone.length >= cut.length; zone = parentOf(zone)) {
    if (test(zone)) return zone;
    if (zone === ROOT) break;
  }
  return undefined;
}
