import { parseName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';

/** Firefox leaves its own DoH off, and iCloud its Private Relay, only if these are denied. */
const CANARIES = ['use-application-dns.net', 'mask.icloud.com', 'mask-h2.icloud.com'].map((name) =>
  parseName(name),
);

/** Whether these records block a canary name with `0.0.0.0` or `::`, which its client would take for an answer. */
export function blocksCanary(name: Name, rrsets: readonly RRset[]): boolean {
  return CANARIES.includes(name) && rrsets.every(({ rdata }) => rdata.every((data) => /^\0+$/.test(data)));
}
