import { THIS_PROCESS, type Client } from '../wire/client.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import type { Answer } from './answer.js';

/** A question, who asks it and how. */
export interface Query extends Question {
  readonly client: Client;
  readonly recursionDesired: boolean;
  readonly checkingDisabled: boolean;
  readonly dnssecOk: boolean;
  /** Ends the answer at an alias that leads to such a name, which is then neither looked up nor asked. */
  readonly stopsAt?: ((target: Name) => boolean) | undefined;
}

/** An answer that is at hand, or else a promise that never rejects. Undefined if it is not at hand and RD is clear. */
export type Eventual = Answer | Promise<Answer> | undefined;

/** The resolver, or a policy that is wrapped around it. */
export interface Answerer {
  /** The query and its client may be reused as soon as this returns. */
  answer(query: Query, now: number): Eventual;
}

/** A query of this process's own. */
export function ownQuery({ name, type }: Question): Query {
  return {
    name,
    type,
    client: THIS_PROCESS,
    recursionDesired: true,
    checkingDisabled: false,
    dnssecOk: false,
  };
}

/** A query that outlasts the call that it came with. */
export function copyOf(query: Query): Query {
  const { name, type, client, recursionDesired, checkingDisabled, dnssecOk, stopsAt } = query;
  const { address, port } = client;
  return { name, type, client: { address, port }, recursionDesired, checkingDisabled, dnssecOk, stopsAt };
}
