import type { Config } from '../config/config.js';
import { NameMap } from '../wire/name-map.js';
import { Mirror, type MirrorContext } from './mirror.js';
import type { MirroredZone } from './packed-zone.js';

/** All the mirrors of a server or of an embedded resolver. However many workers there are, there is one of these. */
export class Mirrors {
  private readonly mirrors = new NameMap<Mirror>();

  constructor(private readonly context: MirrorContext) {}

  /** Those that may be used now. */
  get copies(): MirroredZone[] {
    return [...this.mirrors.values()].flatMap(({ copy }) => copy ?? []);
  }

  /** Starts and stops mirrors, and has each check its sources. Resolves when all have, whatever came of it. */
  async configure({ mirrors: wanted, ca }: Pick<Config, 'mirrors' | 'ca'>): Promise<void> {
    const { mirrors, context } = this;
    const dropped: Promise<void>[] = [];
    for (const zone of [...mirrors.keys()]) {
      if (wanted.some((settings) => settings.zone === zone)) continue;
      void mirrors.get(zone)?.close();
      mirrors.delete(zone);
      dropped.push(context.useCopy(zone, undefined));
    }
    // A zone's DS may be in reach only through the copy of a zone above it, so those go first.
    const checks = new NameMap<Promise<void>>();
    for (const { zone, sources } of wanted.toSorted((a, b) => a.zone.length - b.zone.length)) {
      const mirror = mirrors.get(zone) ?? new Mirror(zone, context, checks.closest(zone));
      mirrors.set(zone, mirror);
      checks.set(zone, mirror.configure(sources, ca));
    }
    await Promise.all([...dropped, ...checks.values()]);
  }

  async close(): Promise<void> {
    await Promise.all([...this.mirrors.values()].map((mirror) => mirror.close()));
  }
}
