import { Miss } from '../cache/synthesis.js';
import { messageOf } from '../host/log.js';
import type { Asked, Resolver } from '../resolver/resolver.js';
import { CLASS_IN, Flag, formatType, isAskable, Rcode, RrType } from '../wire/codes.js';
import { Ede, type ExtendedError } from '../wire/extended-error.js';
import { HEADER_SIZE, MAX_MESSAGE_SIZE } from '../wire/message.js';
import { ClientQuery } from './client-query.js';
import { writeError, writeReply } from './reply.js';
import type { Channel, Responder } from './responder.js';

interface Rejection {
  readonly rcode: number;
  readonly why?: ExtendedError;
}

const REJECT = {
  // No text, so that a forged source gets little more than it sent.
  stranger: { rcode: Rcode.REFUSED, why: { code: Ede.Prohibited, text: '' } },
  opcode: { rcode: Rcode.NOTIMP, why: { code: Ede.NotSupported, text: 'only the QUERY opcode is served' } },
  malformed: { rcode: Rcode.FORMERR },
  version: { rcode: Rcode.BADVERS },
  class: { rcode: Rcode.REFUSED, why: { code: Ede.NotSupported, text: 'only class IN is served' } },
  transfer: { rcode: Rcode.REFUSED, why: { code: Ede.NotSupported, text: 'a resolver transfers no zones' } },
  noRecursion: {
    rcode: Rcode.REFUSED,
    why: { code: Ede.NotAuthoritative, text: 'not cached, and RD is not set' },
  },
  fault: { rcode: Rcode.SERVFAIL, why: { code: Ede.Other, text: 'internal error' } },
} satisfies Record<string, Rejection>;

const lateReply = Buffer.allocUnsafeSlow(MAX_MESSAGE_SIZE);

/** Turns the bytes of a query into the bytes of its reply. */
export class DnsResponder implements Responder {
  /** Queries that were turned away, by rcode. */
  readonly rejected = new Map<number, number>();
  private readonly query = new ClientQuery();

  constructor(private readonly resolver: Resolver) {}

  now(): number {
    return this.resolver.clock.now();
  }

  isBehind(): boolean {
    return this.resolver.gate.isBehind;
  }

  respond(
    packet: Buffer,
    length: number,
    channel: Channel,
    allowed: boolean,
    now: number,
    quiet = false,
  ): number | Promise<Buffer> {
    // Answering a response could start two servers talking for ever.
    if (length < HEADER_SIZE || ((packet[2] ?? 0) << 8) & Flag.QR) return 0;
    const { query } = this;
    try {
      const wellFormed = query.read(packet, length);
      const rejection = allowed ? rejectionOf(query, wellFormed) : REJECT.stranger;
      if (rejection) return this.reject(packet, query, rejection, channel);
      const answer = this.resolver.lookup(query, query.checkingDisabled, now);
      if (answer && !(answer instanceof Miss)) return writeReply(packet, query, answer, channel, now);
      if (!(query.flags & Flag.RD)) return this.reject(packet, query, REJECT.noRecursion, channel);
      const asked = { checkingDisabled: query.checkingDisabled, isQuiet: quiet, miss: answer };
      return this.respondLater(packet.toString('latin1', 0, query.questionEnd), query.copy(), channel, asked);
    } catch (error) {
      return this.fail(packet, query, error, channel);
    }
  }

  private async respondLater(
    head: string,
    query: ClientQuery,
    channel: Channel,
    asked: Asked,
  ): Promise<Buffer> {
    const answer = await this.resolver.resolve({ name: query.name, type: query.type }, asked);
    lateReply.write(head, 'latin1');
    let length;
    try {
      length = writeReply(lateReply, query, answer, channel, this.now());
    } catch (error) {
      length = this.fail(lateReply, query, error, channel);
    }
    const reply = Buffer.allocUnsafe(length);
    lateReply.copy(reply, 0, 0, length);
    return reply;
  }

  private reject(packet: Buffer, query: ClientQuery, { rcode, why }: Rejection, channel: Channel): number {
    this.rejected.set(rcode, (this.rejected.get(rcode) ?? 0) + 1);
    return writeError(packet, query, rcode, why, channel);
  }

  private fail(packet: Buffer, query: ClientQuery, error: unknown, channel: Channel): number {
    this.resolver.log.error('internal-error', `a reply could not be made: ${messageOf(error)}`);
    return this.reject(packet, query, REJECT.fault, channel);
  }
}

function rejectionOf(query: ClientQuery, wellFormed: boolean): Rejection | undefined {
  if (query.flags & Flag.OPCODE) return REJECT.opcode;
  if (!wellFormed) return REJECT.malformed;
  if (query.ednsVersion !== 0) return REJECT.version;
  if (query.class !== CLASS_IN) return REJECT.class;
  const { type } = query;
  if (isAskable(type)) return undefined;
  if (type === RrType.AXFR || type === RrType.IXFR) return REJECT.transfer;
  const why = { code: Ede.InvalidQueryType, text: `${formatType(type)} is not a type that can be asked for` };
  return { rcode: type === RrType.MAILA || type === RrType.MAILB ? Rcode.NOTIMP : Rcode.FORMERR, why };
}
