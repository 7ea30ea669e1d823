import { Bogus, type OverBudget } from '../dnssec/work.js';
import { TransportError, type Upstream } from '../transport/transport.js';
import { Ede, Failure } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { ROOT } from '../wire/name.js';
import { CHILD_SIDE, type Lame } from './classify.js';
import type { Authority } from './server-list.js';

/** When so many servers give bogus data, it is the zone that is broken. */
const MAX_BOGUS_REPLIES = 6;

/** The servers replied, and none of them usefully. */
export class LameZone extends Failure {
  childSide = false;
}

/** What went wrong with a zone's servers, and the one failure that best describes it. */
export class Trouble {
  /** The budget ran out before the servers did. */
  cutShort: OverBudget | undefined;
  /** This process had no room for a query, so more addresses would not help. */
  busy = false;
  private bogus: Bogus | undefined;
  private bogusReplies = 0;
  private lame: string | undefined;
  private childSide = false;
  private silent: string | undefined;
  private timedOut = false;

  constructor(private readonly authority: Authority) {}

  get isAny(): boolean {
    return (this.bogus ?? this.lame ?? this.silent) !== undefined;
  }

  get isSilence(): boolean {
    return this.silent !== undefined && !this.bogus && this.lame === undefined && !this.busy;
  }

  get isHopeless(): boolean {
    return this.bogusReplies >= MAX_BOGUS_REPLIES;
  }

  note({ label }: Upstream, what: Lame | Bogus | TransportError): void {
    if (what instanceof Bogus) {
      this.bogusReplies++;
      const isTime = what.code === Ede.SignatureExpired || what.code === Ede.SignatureNotYetValid;
      const blame =
        this.authority.route?.kind === 'forward' && !isTime
          ? ` (as the forwarder ${label} gave it; it may strip or filter records)`
          : '';
      this.bogus ??= new Bogus(what.code, what.text + blame);
    } else if (what instanceof TransportError) {
      if (what.kind !== 'unreachable' || this.silent === undefined) this.silent = `${label}: ${what.message}`;
      this.timedOut ||= what.kind === 'timeout';
      this.busy ||= what.kind === 'busy';
    } else {
      this.lame = `${label} ${what.why}`;
      this.childSide ||= what === CHILD_SIDE;
    }
  }

  failure(): Failure {
    if (this.bogus) return this.bogus;
    const { zone, route } = this.authority;
    const servers = route?.kind === 'forward' ? 'forwarder' : zone === ROOT ? 'root server' : 'server';
    const where = `zone ${formatName(zone)}: no ${servers}`;
    if (this.cutShort && this.cutShort.code !== Ede.NoReachableAuthority) return this.cutShort;
    if (this.lame !== undefined) {
      const failure = new LameZone(Ede.NoReachableAuthority, `${where} gives a usable answer (${this.lame})`);
      failure.childSide = this.childSide;
      return failure;
    }
    if (this.silent === undefined)
      return new LameZone(Ede.NoReachableAuthority, `${where} has an address that we may use`);
    if (this.timedOut) return new Failure(Ede.NoReachableAuthority, `${where} answers (${this.silent})`);
    return new Failure(Ede.NetworkError, `${where} can be reached (${this.silent})`);
  }
}
