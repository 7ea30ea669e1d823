import type { Clock } from '../system/clock.js';
import { Doubtful, readReply, responseId } from '../transport/reply.js';
import { TransportError, type Request, type Transport, type Upstream } from '../transport/transport.js';
import { parseAddress } from '../wire/address.js';
import { EdnsFlag, Flag, formatType } from '../wire/codes.js';
import { encodeMessage } from '../wire/message-writer.js';
import { EDNS_UDP_SIZE, makeMessage, type Message } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import type { LabServer } from './server.js';

export interface AskedQuery extends Request {
  readonly address: string;
  /** By the network's clock. */
  readonly at: number;
}

/** A network in memory. Servers are found by address alone, whatever the port and protocol. */
export class LabNetwork implements Transport {
  /** Every query since the last `reset`, answered or not. */
  queries: AskedQuery[] = [];
  private readonly servers = new Map<string, LabServer>();
  /** How to fail each exchange that is waiting on the clock. */
  private readonly waiting = new Set<() => void>();

  constructor(
    private readonly clock: Clock,
    /** Seconds there and back. At 0, replies come without the clock moving. */
    public latency = 0,
  ) {}

  get count(): number {
    return this.queries.length;
  }

  /** The questions so far, each like `www.example. A`. */
  questions(): string[] {
    return this.queries.map(({ question }) => `${formatName(question.name)} ${formatType(question.type)}`);
  }

  reset(): void {
    this.queries = [];
  }

  attach<Server extends LabServer>(address: string, server: Server): Server {
    this.servers.set(parseAddress(address) ?? address, server);
    return server;
  }

  serverAt(address: string): LabServer | undefined {
    return this.servers.get(parseAddress(address) ?? address);
  }

  async exchange(upstream: Upstream, request: Request): Promise<Message> {
    const address = upstream.address ?? upstream.host;
    this.queries.push({ ...request, address, at: this.clock.now() });
    const server = this.serverAt(address);
    if (!server || server.state === 'unreachable')
      throw new TransportError('unreachable', 'no route to host');

    const query = queryFor(request, this.count & 0xffff);
    const tcp = request.tcp || upstream.protocol !== 'dns';
    const packet = server.handle(encodeMessage(query), tcp);
    const read =
      packet && responseId(packet) === query.id ? readReply(packet, request.question, !tcp) : undefined;
    const reply = read instanceof Doubtful ? read.result : read;
    const latency = server.latency ?? this.latency;
    // Over UDP a bad reply may be anyone's, so a client goes on waiting for the real one.
    if (latency >= request.timeout || !(reply ?? (tcp && packet))) {
      await this.wait(request.timeout);
      throw new TransportError('timeout', 'no reply in time');
    }
    if (latency > 0) await this.wait(latency);
    if (!reply) throw new TransportError('protocol', 'the reply is to another question');
    if (reply instanceof TransportError) throw reply;
    return reply;
  }

  close(): Promise<void> {
    for (const fail of this.waiting) fail();
    this.waiting.clear();
    return Promise.resolve();
  }

  private wait(seconds: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const cancel = this.clock.after(seconds, () => {
        this.waiting.delete(fail);
        resolve();
      });
      const fail = (): void => {
        cancel();
        reject(new TransportError('unreachable', 'the network is closed'));
      };
      this.waiting.add(fail);
    });
  }
}

function queryFor({ question, recursive, edns }: Request, id: number): Message {
  const opt = { udpSize: EDNS_UDP_SIZE, version: 0, flags: EdnsFlag.DO, options: [] };
  return makeMessage({
    id,
    question,
    flags: recursive ? Flag.RD | Flag.CD : 0,
    edns: edns ? opt : undefined,
  });
}
