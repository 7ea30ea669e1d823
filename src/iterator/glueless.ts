import { OverBudget } from '../dnssec/work.js';
import { messageOf } from '../system/log.js';
import { Ede } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin } from '../wire/name.js';
import type { AddressFinder } from './address-finder.js';
import { LIMITS } from './budget.js';
import type { IteratorContext } from './context.js';
import { addressTypes, type ServerList } from './server-list.js';
import type { Walk } from './walk.js';
import type { AddressSearch } from './zone-query.js';

const LOOKUPS_AT_ONCE = 2;
const MAX_DEPTH = 6;

interface Lookup extends Question {
  /** Whether only the zone's own servers could add to this name's glue, so that the lookup must wait for a reply. */
  readonly needsReply: boolean;
}

/** Looks up the servers of one delegation, a few at a time, while a question waits for one that answers. */
export class GluelessSearch implements AddressSearch {
  cutShort: OverBudget | undefined;
  private running = 0;
  /** The lookups still to make: names without glue first, and IPv4 before IPv6. */
  private readonly lookups: Lookup[];

  constructor(
    private readonly context: Pick<IteratorContext, 'settings' | 'random' | 'clock' | 'log'>,
    private readonly finder: AddressFinder,
    private readonly list: ServerList,
    private readonly walk: Walk,
    private readonly onNews: () => void,
  ) {
    const { zone, servers } = list.authority;
    for (const { name } of servers) list.addKnown(name, context.clock.now());
    const types = addressTypes(context.settings());
    const ranked = servers.flatMap(({ name, glue }) => {
      const rank = (glue.length > 0 ? 2000 : 0) + context.random(1000);
      const needsReply = glue.length > 0 && isWithin(name, zone);
      return types.map((type, index) => ({ name, type, needsReply, rank: rank + 1000 * index }));
    });
    this.lookups = ranked.sort((a, b) => a.rank - b.rank);
  }

  get isRunning(): boolean {
    return this.running > 0;
  }

  extend(): void {
    const { list, lookups } = this;
    const { budget, pending } = this.walk;
    const atOnce = pending.length === 0 ? LOOKUPS_AT_ONCE : pending.length < MAX_DEPTH ? 1 : 0;
    if (atOnce === 0) budget.cycles++;
    while (this.running < atOnce && !this.cutShort) {
      const index = lookups.findIndex(({ needsReply }) => list.isHeard || !needsReply);
      const [next] = index < 0 ? [] : lookups.splice(index, 1);
      if (!next) break;
      if (budget.addressFailures < LIMITS.addressFailures)
        void this.lookUp({ name: next.name, type: next.type });
      else {
        const limit = `${LIMITS.addressFailures} name servers without an address`;
        this.cutShort = budget.over(Ede.NoReachableAuthority, limit);
      }
    }
    if (this.running === 0) list.addForeignGlue(this.context.clock.now());
  }

  private async lookUp(question: Question): Promise<void> {
    const { finder, list, walk } = this;
    const { zone } = list.authority;
    const add = (addresses: readonly string[]): void => {
      list.add(addresses);
      if (addresses.length > 0) this.onNews();
    };
    const lacksGlue = !list.isHeard && isWithin(question.name, zone);
    this.running++;
    try {
      list.add(await (lacksGlue ? finder.findGlue(question, zone, walk) : finder.find(question, walk, add)));
    } catch (error) {
      if (error instanceof OverBudget) this.cutShort = error;
      else
        this.context.log.error('internal-error', `the lookup of a name server failed: ${messageOf(error)}`);
    }
    this.running--;
    this.onNews();
  }
}
