/** What the page says of the workloads, from the numbers that they run with. */
import { DELAY_MS } from '../rig/authority.js';
import { DOMAIN_COUNT, PROVIDER_COUNT, ROUND_TRIP_MS, SIGNED_SHARE } from '../rig/domains.js';
import { DEAD_EVERY, LOSS } from '../rig/internet.js';
import { shapeOf } from '../rig/zones.js';
import { HONEST, SOURCES } from '../suites/addresses.js';
import { RATES, SPREAD_DOMAINS } from '../suites/everyday.js';
import { MS, PERCENT, SECONDS, TIMES, WHOLE } from './format.js';
import { measureOf, valueOf } from './measures.js';
import type { Results } from './results.js';

/** The rate at which a workload was run, as its trials record it. */
function rateOf(results: Results, title: string, key: string): string {
  const measure = measureOf(title, key);
  const rate = valueOf(results, { ...measure, key: 'rate' }, 'lacuna');
  const capacity = results.suites[measure.suite]?.conditions.capacity;
  if (Number.isNaN(rate)) return "a multiple of the best peer's capacity";
  const multiple = capacity ? ` (${TIMES(Math.round((10 * rate) / capacity.perSecond) / 10)} capacity)` : '';
  return `${WHOLE(rate)} queries a second${multiple}`;
}

export const ordinaryWorkloads = (results: Results): string => `
\`dnsperf\` asks a newly started resolver about ${WHOLE(DOMAIN_COUNT)} made-up domains at ${PROVIDER_COUNT} providers.
${PERCENT(100 * SIGNED_SHARE)} are signed, and servers are ${ROUND_TRIP_MS.least} to ${MS(ROUND_TRIP_MS.most)} away.

- **First visits:** ${RATES.firstVisits} new domains a second.
- **With loss:** the same, but ${PERCENT(100 * LOSS)} of upstream queries vanish, and one provider in ${DEAD_EVERY} has a dead server.
- **Mixed load:** mostly popular domains, at ${rateOf(results, 'Mixed load', 'meanMs')}.
- **Misses:** first visits at full speed, with no delay.`;

export const floodWorkloads = (results: Results): string => `
The queries come from one address, and are for random names that never repeat. The first four zones are ${MS(DELAY_MS)} away.

- **Warm:** an NSEC3 zone of ${WHOLE(shapeOf('nsec3').names)} names, all of whose ranges have been seen.
- **Cold:** that zone and an empty cache, at ${rateOf(results, 'Cold', 'correct')}. Another client asks for real names.
- **Large zone:** the same with ${WHOLE(shapeOf('big3').names)} names, at ${rateOf(results, 'Large zone', 'correct')}.
- **Unsigned:** at ${rateOf(results, 'Unsigned', 'fresh')}, while another client asks for uncached real names.
- **Spread:** over ${SPREAD_DOMAINS} unsigned domains of one provider, at ${rateOf(results, 'Spread', 'correct')}, while the same client visits others.`;

export const addressesWorkloads = (results: Results): string => `
${WHOLE(SOURCES)} addresses, each in a /24 of its own, flood one zone at ${rateOf(results, 'Unsigned victim', 'same')}.
The cache starts empty. The signed zones use NSEC3, and have ${WHOLE(shapeOf('nsec3').names)} and ${WHOLE(shapeOf('big3').names)} names.
Two honest clients that have never asked before then ask for ${HONEST.rate} uncached real names a second, one in another
zone and one in the flooded zone. The table shows how many they get within ${SECONDS(HONEST.deadlineMs)}.`;
