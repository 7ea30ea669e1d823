import type { Socket } from 'node:net';
import type { Random } from '../../system/random.js';
import { Deframer, frame } from '../../wire/framing.js';
import type { Question } from '../../wire/message.js';
import type { Connection, Protocol, Report, Sendable } from './connection.js';
import { hangUp } from './hang-up.js';
import { encodeQuery, unusedId } from '../query.js';
import { readStreamReply, responseId } from '../reply.js';
import type { Upstream } from '../transport.js';

/** Pipelined DNS over TCP (RFC 7766) or TLS (RFC 7858). */
export function streamProtocol(upstream: Upstream, random: Random): Protocol {
  return {
    alpn: ['dot'],
    start: (socket) => new StreamConnection(socket, random, upstream.protocol === 'tls'),
  };
}

class StreamConnection implements Connection {
  readonly capacity = 256;
  /** RFC 7766 §6.2.2. */
  readonly maxPerServer = 1;
  private readonly pending = new Map<number, { question: Question; report: Report }>();
  private readonly deframer = new Deframer();

  constructor(
    private readonly socket: Socket,
    private readonly random: Random,
    private readonly padded: boolean,
  ) {
    socket.on('data', (chunk: Buffer) => {
      this.deframer.push(chunk);
      for (let packet; (packet = this.deframer.next());) this.receive(packet);
    });
  }

  send({ request }: Sendable, report: Report): () => void {
    const { socket, pending } = this;
    const id = unusedId(pending, this.random);
    pending.set(id, { question: request.question, report });
    // The queries of one tick leave in one write.
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    socket.write(frame(encodeQuery(request, id, this.padded)));
    return () => pending.delete(id);
  }

  close(): void {
    hangUp(this.socket);
  }

  /** A reply that matches nothing may be a late one to a query that was given up, so it is no error. */
  private receive(packet: Buffer): void {
    const id = responseId(packet);
    if (id === undefined) return;
    const query = this.pending.get(id);
    const result = query && readStreamReply(packet, query.question);
    if (!result) return;
    this.pending.delete(id);
    query.report(result);
  }
}
