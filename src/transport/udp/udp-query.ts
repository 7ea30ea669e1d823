import type { Clock } from '../../system/clock.js';
import { timedOut } from '../failure.js';
import type { ReplyOrError } from '../query.js';
import { Doubtful, readReply } from '../reply.js';
import { TransportError, type Request } from '../transport.js';

/** A malformed reply may be forged, so the real one gets this many seconds more to arrive. */
const MALFORMED_GRACE = 0.1;

/** What holds a query until it ends: its port, or the server's list of queries that wait for one. */
export interface QueryHolder {
  release(query: UdpQuery): void;
}

/** One query over UDP, from when it is asked for until it ends. */
export class UdpQuery {
  holder: QueryHolder | undefined;
  /** The message ID, which no other query on its port has. */
  id = 0;
  /** Whether it has spent most of its time waiting for a port, so that silence says nothing of the server. */
  heldUp = false;
  private readonly cancelTimeout: () => void;
  private doubt: { readonly result: ReplyOrError; readonly cancelGrace: () => void } | undefined;

  constructor(
    readonly request: Request,
    private readonly done: (result: ReplyOrError) => void,
    private readonly clock: Clock,
  ) {
    this.cancelTimeout = clock.after(request.timeout, () => this.settle(this.silence()));
  }

  /** Takes a response that has this query's ID. One that is about another question is ignored. */
  hear(packet: Buffer): void {
    const reply = readReply(packet, this.request.question, true);
    if (reply instanceof Doubtful) {
      const { result } = reply;
      this.doubt ??= { result, cancelGrace: this.clock.after(MALFORMED_GRACE, () => this.settle(result)) };
    } else if (reply) this.settle(reply);
  }

  settle(result: ReplyOrError): void {
    this.cancelTimeout();
    this.doubt?.cancelGrace();
    this.holder?.release(this);
    this.done(result);
  }

  private silence(): ReplyOrError {
    if (this.doubt) return this.doubt.result;
    return this.heldUp
      ? new TransportError('busy', 'no source port came free')
      : timedOut(this.request.timeout);
  }
}
