import { Bogus, Shortage } from '../dnssec/work.js';
import { TransportError, type Upstream } from '../transport/transport.js';
import { Ede, Failure } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { ROOT } from '../wire/name.js';
import { isForwarder, type Authority } from './authority.js';
import { CHILD_SIDE, REFUSAL, type Lame } from './classify.js';

/** After this many bogus replies no more servers are asked, since it is the zone that is broken. */
const MAX_BOGUS_REPLIES = 6;

/** The zone's servers replied, but none of them usefully. */
export class LameZone extends Failure {
  childSide = false;
}

/** What went wrong with a zone's servers, and the one failure that best describes it. */
export class Faults {
  count = 0;
  private bogus: Bogus | undefined;
  private bogusReplies = 0;
  private shortage: string | undefined;
  private lame: { readonly text: string; readonly code: number } | undefined;
  private childSide = false;
  private silence: string | undefined;
  private timedOut = false;

  constructor(private readonly authority: Authority) {}

  get isSilence(): boolean {
    return this.silence !== undefined && (this.bogus ?? this.lame ?? this.shortage) === undefined;
  }

  /** Whether some server was not asked because this resolver had no socket or queue space for the query. */
  get isShortage(): boolean {
    return this.shortage !== undefined;
  }

  get hasBogus(): boolean {
    return this.bogus !== undefined;
  }

  get isHopeless(): boolean {
    return this.bogusReplies >= MAX_BOGUS_REPLIES;
  }

  note({ label }: Upstream, fault: Lame | Bogus | TransportError): void {
    this.count++;
    if (fault instanceof Bogus) {
      this.bogusReplies++;
      const isTime = fault.code === Ede.SignatureExpired || fault.code === Ede.SignatureNotYetValid;
      const blame =
        isForwarder(this.authority) && !isTime
          ? ` (as the forwarder ${label} gave it; it may strip or filter records)`
          : '';
      this.bogus ??= new Bogus(fault.code, fault.text + blame);
    } else if (!(fault instanceof TransportError)) {
      // RFC 8914 §4.23 counts a server that refuses as unreachable. Other lame replies have no code of their own.
      const code = fault === REFUSAL ? Ede.NoReachableAuthority : Ede.Other;
      this.lame = { text: `${label} ${fault.why}`, code };
      this.childSide ||= fault === CHILD_SIDE;
    } else if (fault.kind === 'busy') {
      this.shortage = fault.message;
    } else if (fault.kind === 'protocol') {
      this.lame = { text: `${label}: ${fault.message}`, code: Ede.Other };
    } else {
      if (fault.kind === 'timeout' || this.silence === undefined) this.silence = `${label}: ${fault.message}`;
      this.timedOut ||= fault.kind === 'timeout';
    }
  }

  failure(): Failure {
    if (this.bogus) return this.bogus;
    const { zone } = this.authority;
    const subject = `zone ${formatName(zone)}`;
    if (this.shortage !== undefined)
      return new Shortage(Ede.Other, `${subject} was not asked: ${this.shortage}`);
    const servers = isForwarder(this.authority) ? 'forwarder' : zone === ROOT ? 'root server' : 'server';
    const none = `${subject}: no ${servers}`;
    if (this.lame) {
      const failure = new LameZone(this.lame.code, `${none} gives a usable answer (${this.lame.text})`);
      failure.childSide = this.childSide;
      return failure;
    }
    if (this.silence === undefined)
      return new LameZone(Ede.NoReachableAuthority, `${none} has an address that we may use`);
    if (this.timedOut) return new Failure(Ede.NoReachableAuthority, `${none} answers (${this.silence})`);
    return new Failure(Ede.NetworkError, `${none} can be reached (${this.silence})`);
  }
}
