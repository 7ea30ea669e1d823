/** What the page says of the workloads, from the numbers that they run with. */
import { DELAY_MS } from '../rig/authority.js';
import { TIMEOUT_MS } from '../rig/dnsperf.js';
import { DOMAIN_COUNT, PROVIDER_COUNT, ROUND_TRIP_MS, SIGNED_SHARE } from '../rig/domains.js';
import { DEAD_EVERY, LOSS } from '../rig/internet.js';
import { shapeOf } from '../rig/zones.js';
import { FAST_RATE } from '../suites/cold.js';
import { RATES, SPREAD_DOMAINS } from '../suites/everyday.js';
import { FLOOD_RATE } from '../suites/measure.js';
import { SHIELD_RATE } from '../suites/shield.js';
import { MS, PERCENT, WHOLE } from './format.js';

export const ORDINARY_WORKLOADS = `
\`dnsperf\` asks a newly started resolver about ${WHOLE(DOMAIN_COUNT)} made-up domains at ${PROVIDER_COUNT} providers.
${PERCENT(100 * SIGNED_SHARE)} are signed, and servers are ${ROUND_TRIP_MS.least} to ${MS(ROUND_TRIP_MS.most)} away.
A query without a right answer counts as ${MS(TIMEOUT_MS)}.

- **First visits:** ${RATES.firstVisits} new domains a second.
- **With loss:** the same, but ${PERCENT(100 * LOSS)} of upstream queries vanish, and one provider in ${DEAD_EVERY} has a dead server.
- **Mixed load:** ${WHOLE(RATES.mixed)} queries a second, mostly for popular domains.
- **Misses:** first visits at full speed, with no delay.`;

export const FLOOD_WORKLOADS = `
The queries are for random names that never repeat. The first four zones are ${MS(DELAY_MS)} away.

- **Warm:** an NSEC3 zone of ${WHOLE(shapeOf('nsec3').names)} names, all of whose ranges have been seen.
- **Cold:** that zone and an empty cache, at ${WHOLE(FAST_RATE)} a second. Another client asks for real names.
- **Large zone:** the same with ${WHOLE(shapeOf('big3').names)} names, at ${WHOLE(FLOOD_RATE)} a second.
- **Unsigned:** ${WHOLE(SHIELD_RATE)} a second, while another client asks for uncached real names.
- **Spread:** ${WHOLE(RATES.spread)} a second over ${SPREAD_DOMAINS} unsigned domains of one provider, while the same client visits others.`;
