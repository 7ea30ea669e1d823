import type { Name } from '../wire/name.js';
import type { Waiter } from './waiting-room.js';

export const MAX_SCOUTS = 64;
const ANSWERS_NEEDED = 16;

/** The fetches in flight for names with one parent. */
export interface Party {
  readonly parent: Name;
  inFlight: number;
  answered: number;
  /** Undefined once the answers have shown what kind of zone it is. */
  waiters: Waiter[] | undefined;
}

/**
 * Until the first replies are back, nothing tells a flood from a busy zone, and the zone may not even be
 * known. So only so many names with one parent go ahead, and the others wait for what they find.
 */
export class Scouts {
  private readonly parties = new Map<Name, Party>();

  /** Where to wait, if enough scouts are out. */
  queueFor(parent: Name): Waiter[] | undefined {
    const party = this.parties.get(parent);
    return party && party.inFlight >= MAX_SCOUTS ? party.waiters : undefined;
  }

  join(parent: Name): Party {
    let party = this.parties.get(parent);
    if (!party) this.parties.set(parent, (party = { parent, inFlight: 0, answered: 0, waiters: [] }));
    party.inFlight++;
    return party;
  }

  /** `conclusive` lets the waiters go at once. */
  leave(party: Party, answered: boolean, conclusive: boolean): void {
    if (answered) party.answered++;
    if (--party.inFlight === 0) this.parties.delete(party.parent);
    else if (!conclusive && party.answered < ANSWERS_NEEDED) return;
    for (const waiter of party.waiters ?? []) waiter.wake(false);
    party.waiters = undefined;
  }
}
