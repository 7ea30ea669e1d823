import { NameMap } from '../wire/name-map.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import type { Context } from '../resolver/counters.js';
import { CALM_AFTER } from './shield.js';
import { ZoneGate } from './zone-gate.js';

/** A flood that keeps moving from subtree to subtree is one on the whole zone. */
const MAX_SPLITS = 16;
const SWEEP_EVERY = 1;

/** The gates of the zones that are busy just now, and the raising and lowering of their shields. */
export class ZoneGates {
  private readonly gates = new NameMap<ZoneGate>();
  private cancelSweep: (() => void) | undefined;

  constructor(private readonly context: Context) {}

  get(zone: Name): ZoneGate | undefined {
    return this.gates.get(zone);
  }

  /** The gate of the name's zone, or of a flooded subtree of it that holds the name. */
  for(name: Name, zone: Name, now: number): ZoneGate {
    let gate = this.gates.closest(name);
    if (!gate || gate.zone.length < zone.length) this.gates.set(zone, (gate = new ZoneGate(zone)));
    gate.lastUsed = now;
    this.cancelSweep ??= this.context.clock.after(SWEEP_EVERY, () => this.sweep());
    return gate;
  }

  shielding(name: Name): ZoneGate | undefined {
    const gate = this.gates.closest(name);
    return gate?.shield.isUp ? gate : undefined;
  }

  flooded(): Name[] {
    return [...this.gates.values()].filter(({ shield }) => shield.isUp).map(({ zone }) => zone);
  }

  /** Raises the gate's shield or keeps it up; or, if the flood is aimed at a few subtrees, theirs. */
  noteFlood(gate: ZoneGate, now: number): void {
    const { policies, log } = this.context;
    const targets = !gate.shield.isUp && gate.splits < MAX_SPLITS ? gate.shield.targets() : [];
    gate.splits += targets.length;
    if (!gate.shield.isUp) gate.dismissQueue();
    for (const { shield, zone } of targets.length > 0
      ? targets.map((name) => this.for(name, name, now))
      : [gate]) {
      if (!shield.isUp) {
        const cap = policies.of(zone).shield.upstreamPerSecond;
        log.warn(
          'flood-start',
          `flood on ${formatName(zone)}: at most ${cap} new names a second are asked upstream`,
        );
      }
      shield.floodSeen = now;
    }
  }

  close(): void {
    this.cancelSweep?.();
  }

  /** Lowers the shields that are needed no more, and forgets idle zones. */
  private sweep(): void {
    const { clock, log } = this.context;
    const now = clock.now();
    for (const gate of this.gates.values()) {
      const { shield, zone } = gate;
      if (now - (shield.floodSeen ?? now) > CALM_AFTER) {
        log.info('flood-end', `the flood on ${formatName(zone)} has ended; ${shield.shed} queries were shed`);
        shield.floodSeen = undefined;
        shield.shed = 0;
      }
      gate.splits = Math.max(gate.splits - 1, 0);
      if (gate.inFlight === 0 && !shield.isUp && now - gate.lastUsed > CALM_AFTER) this.gates.delete(zone);
    }
    this.cancelSweep = this.gates.size > 0 ? clock.after(SWEEP_EVERY, () => this.sweep()) : undefined;
  }
}
