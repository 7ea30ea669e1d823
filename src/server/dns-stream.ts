import type { Socket } from 'node:net';
import { Deframer, frame } from '../wire/framing.js';
import { MAX_MESSAGE_SIZE } from '../wire/message.js';
import { MAX_PIPELINED, type Connection } from './connections.js';
import type { ListenerContext } from './listener.js';
import type { Sender } from './responder.js';

/** After this many queries from one client, everything else gets a turn. */
const QUERIES_PER_TURN = 256;

/** One serves all connections, because a reply is copied out before the next query is copied in. */
const packet = Buffer.alloc(MAX_MESSAGE_SIZE);

/**
 * Answers length-prefixed queries on a TCP or TLS stream, each as soon as its reply is ready
 * (RFC 7766 §6.2.1.1). Reading stops while too many are pending or the client is not reading.
 */
export function serveDnsStream(
  stream: Socket,
  connection: Connection,
  { responder, clock }: ListenerContext,
): void {
  const queries = new Deframer();
  let yielding = false;

  const sender: Sender = {
    ...connection.client,
    protocol: connection.protocol,
    get allowed() {
      return connection.allowed;
    },
    send(reply, length) {
      if (length === 0 || !stream.writable) return;
      connection.touch();
      stream.write(frame(reply.subarray(0, length)));
    },
    hold: () => connection.hold(sendLate),
  };

  function sendLate(reply: Buffer, length: number, ttl: number): void {
    sender.send(reply, length, ttl);
    advance();
  }

  /** Returns false if it had to stop before the queries ran out. */
  function answerBuffered(): boolean {
    const now = clock.now();
    for (let count = 0; count < QUERIES_PER_TURN; count++) {
      if (connection.pending >= MAX_PIPELINED || stream.writableNeedDrain) return false;
      const query = queries.next();
      if (!query) return true;
      responder.handle(packet, query.copy(packet), sender, now);
    }
    advanceNextTurn();
    return false;
  }

  function advanceNextTurn(): void {
    if (yielding) return;
    yielding = true;
    setImmediate(() => {
      yielding = false;
      advance();
    });
  }

  function advance(): void {
    if (yielding || !stream.writable) return;
    stream.cork();
    const caughtUp = answerBuffered();
    stream.uncork();
    if (!caughtUp) stream.pause();
    else if (!stream.readableEnded) stream.resume();
    else if (connection.pending === 0) stream.end();
  }

  stream.on('data', (chunk: Buffer) => {
    queries.push(chunk);
    advance();
  });
  stream.on('drain', advanceNextTurn);
  stream.on('end', advance);
}
