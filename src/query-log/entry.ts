import { isBogus } from '../dnssec/work.js';
import { describeError, statusOf } from '../presentation/result.js';
import type { ExtendedError } from '../presentation/types.js';
import { extendedErrorOf, type Source } from '../resolver/answer.js';
import type { Transaction } from '../server/observer.js';
import type { Protocol } from '../server/responder.js';
import { formatAddress } from '../wire/address.js';
import { formatRcode, formatType } from '../wire/codes.js';
import { formatName } from '../wire/name-text.js';

/** A line of the query log. Names are in presentation format, which is printable ASCII. */
export interface Entry {
  /** When the query arrived, in ISO 8601. */
  readonly time: string;
  readonly client: string;
  readonly protocol: Protocol;
  /** Both are null if no question could be read. */
  readonly name: string | null;
  readonly type: string | null;
  readonly rcode: string;
  readonly security: ReturnType<typeof statusOf>;
  /** As in the statistics. A `rejected` query was turned away without being resolved. */
  readonly source: Source | 'failed' | 'rejected';
  /** Seconds. An answer that is at hand is not timed, and has 0. */
  readonly duration: number;
  readonly extendedError: ExtendedError | null;
}

/** The source, with failures of validation set apart from the others. */
export type Outcome = Entry['source'] | 'bogus';

export function outcomeOf({ answer }: Transaction): Outcome {
  if (!answer) return 'rejected';
  if (!answer.failure) return answer.source;
  return isBogus(answer.failure) ? 'bogus' : 'failed';
}

/** `wall` is the time of day at which the transaction finished. */
export function entryOf(transaction: Transaction, wall: number): Entry {
  const { client, protocol, query, answer, rcode, started, finished } = transaction;
  const outcome = outcomeOf(transaction);
  const error = answer ? extendedErrorOf(answer) : transaction.why;
  return {
    time: formatTime(wall - (finished - started)),
    client: formatAddress(client.address),
    protocol,
    name: query ? formatName(query.name) : null,
    type: query ? formatType(query.type) : null,
    rcode: formatRcode(rcode),
    security: answer ? statusOf(answer) : 'indeterminate',
    source: outcome === 'bogus' ? 'failed' : outcome,
    duration: Math.round((finished - started) * 1e6) / 1e6,
    extendedError: error ? describeError(error) : null,
  };
}

const lastTime = { milliseconds: NaN, text: '' };

/** Under load, many queries in a row share a millisecond. */
function formatTime(seconds: number): string {
  const milliseconds = Math.round(seconds * 1000);
  if (milliseconds !== lastTime.milliseconds) {
    lastTime.milliseconds = milliseconds;
    lastTime.text = new Date(milliseconds).toISOString();
  }
  return lastTime.text;
}
