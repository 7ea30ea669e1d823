import { createHash } from 'node:crypto';
import { existsSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Zone, type ZoneSpec } from '../../src/lab/index.js';
import { delegation, dsLines, nameServerLines, specWith, type Hosted } from './delegation.js';
import { TOP_LEVEL } from './domains.js';
import { CACHE } from './machine.js';

/** The servers' addresses in the namespace. All but the root's are relays that delay and count. */
export const ADDRESSES = {
  root: '127.53.0.1',
  victim: '127.53.0.2',
  online: '127.53.0.3',
  other: '127.53.0.4',
};
export type Site = keyof typeof ADDRESSES;

export const WILDCARD_ADDRESS = '192.0.2.1';

interface Shape extends Pick<ZoneSpec, 'style' | 'optOut'> {
  readonly names: number;
  readonly site?: Site;
  readonly wildcard?: true;
}

const SHAPES = {
  calm: { names: 1000, style: 'nsec', site: 'other' },
  nsec: { names: 1000, style: 'nsec' },
  nsec3: { names: 1000, style: 'nsec3' },
  wild: { names: 1000, style: 'nsec', wildcard: true },
  unsigned: { names: 1000, style: 'unsigned' },
  catchall: { names: 1000, style: 'unsigned', wildcard: true },
  optout: { names: 1000, style: 'nsec3', optOut: true },
  compact: { names: 1000, style: 'compact-nsec', site: 'online' },
  big: { names: 50_000, style: 'nsec' },
  big3: { names: 50_000, style: 'nsec3' },
  huge3: { names: 100_000, style: 'nsec3' },
} as const satisfies Record<string, Shape>;

export type ZoneName = keyof typeof SHAPES;

const TLD = 'bench.';
const DAY_MS = 86_400_000;

export const shapeOf = (zone: ZoneName): Shape => SHAPES[zone];
export const originOf = (zone: ZoneName): string => `${zone}.${TLD}`;
export const siteOf = (zone: ZoneName): Site => shapeOf(zone).site ?? 'victim';

const hostLines = new Map<ZoneName, string[]>();

/** `LABEL A ADDRESS` for each name. The labels are spread evenly, and no two names have the same address. */
export function hostsOf(zone: ZoneName): string[] {
  const lines =
    hostLines.get(zone) ??
    Array.from({ length: shapeOf(zone).names }, (_, index) => {
      const bits = createHash('sha256').update(`${zone} ${index}`).digest().readBigUInt64BE();
      return `${bits.toString(36).slice(-8)} A 198.${18 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`;
    });
  hostLines.set(zone, lines);
  return lines;
}

export const namesOf = (zone: ZoneName): string[] =>
  hostsOf(zone).map((line) => `${line.split(' ')[0]}.${originOf(zone)}`);

function hostedAt(site: Site, origin: string): Hosted {
  return { origin, servers: [{ host: origin === '.' ? 'ns.' : `ns.${origin}`, address: ADDRESSES[site] }] };
}

function hostingOf(zone: ZoneName): Hosted {
  const { style, optOut } = shapeOf(zone);
  return { ...hostedAt(siteOf(zone), originOf(zone)), style, optOut };
}

const ROOT = hostedAt('root', '.');

export const ROOT_HINTS = `${nameServerLines(ROOT).join('\n')}\n`;
export const ROOT_ANCHOR = dsLines(ROOT).join();

export function specOf(zone: ZoneName): ZoneSpec {
  const wildcard = shapeOf(zone).wildcard ? [`* A ${WILDCARD_ADDRESS}`] : [];
  return specWith(hostingOf(zone), [...hostsOf(zone), ...wildcard]);
}

/** The root and the top-level domain of these zones. */
export function parentSpecs(): ZoneSpec[] {
  const tld = hostedAt('root', TLD);
  const zones = (Object.keys(SHAPES) as ZoneName[]).map(hostingOf);
  return [specWith(ROOT, [tld, ...TOP_LEVEL].flatMap(delegation)), specWith(tld, zones.flatMap(delegation))];
}

/** The signed zone as a file. Large zones are slow to sign, so it is kept for a week. */
export function zoneFile(spec: ZoneSpec): string {
  const digest = createHash('sha256').update(JSON.stringify([ROOT_ANCHOR, spec]));
  const path = join(CACHE, `${spec.origin}${digest.digest('hex').slice(0, 12)}.zone`);
  if (!existsSync(path) || Date.now() - statSync(path).mtimeMs > 7 * DAY_MS) {
    writeFileSync(`${path}.part`, new Zone(spec).toText());
    renameSync(`${path}.part`, path);
  }
  return path;
}
