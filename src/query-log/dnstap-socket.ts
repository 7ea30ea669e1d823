import { connect, type Socket } from 'node:net';
import { PbfWriter } from 'pbf';
import type { Transaction } from '../server/observer.js';
import { toBuffer, uint32 } from '../wire/octets.js';
import { CONTENT_TYPE, writeFrames } from './dnstap.js';
import { GATHER_SECONDS, MAX_BACKLOG, RETRY_SECONDS, type Sink, type SinkContext } from './sink.js';

/** Frame Streams: the writer says READY, the reader ACCEPT, the writer START; later STOP, and FINISH. */
const Control = { ACCEPT: 1, START: 2, STOP: 3, READY: 4 };
const CONTENT_TYPE_FIELD = uint32(1) + uint32(CONTENT_TYPE.length) + CONTENT_TYPE;
/** A control frame starts with a length of zero, its own length and its type. */
const CONTROL_HEAD = 12;
const HANDSHAKE_SECONDS = 5;

function controlFrame(type: number, fields = ''): Buffer {
  return toBuffer(uint32(0) + uint32(4 + fields.length) + uint32(type) + fields);
}

/** Sends dnstap to the reader at a Unix socket, and goes on connecting while there is none. */
export class DnstapSocket implements Sink {
  private socket: Socket;
  private state: 'connecting' | 'started' | 'closed' = 'connecting';
  private frames = new PbfWriter();
  /** How many queries `frames` holds. */
  private queries = 0;
  private hasWarned = false;

  constructor(
    readonly path: string,
    private readonly context: SinkContext,
  ) {
    this.socket = this.connect();
  }

  record(transaction: Transaction): void {
    if (this.frames.pos + this.socket.writableLength > MAX_BACKLOG) {
      this.context.lose(1);
      return;
    }
    writeFrames(this.frames, transaction, this.context.clock.wall());
    if (++this.queries === 1) this.context.clock.after(GATHER_SECONDS, () => this.flush());
  }

  async close(): Promise<void> {
    const { socket, state } = this;
    this.flush();
    this.state = 'closed';
    if (socket.closed) return;
    if (state === 'started') socket.end(controlFrame(Control.STOP));
    else socket.destroy();
    const cancel = this.context.clock.after(RETRY_SECONDS, () => socket.destroy());
    await new Promise((resolve) => socket.on('close', resolve));
    cancel();
  }

  private flush(): void {
    if (this.state !== 'started' || this.queries === 0) return;
    const { frames, queries } = this.take();
    const { socket } = this;
    socket.write(frames.finish(), (error) => {
      // Node reports no error for a write that was under way when the socket was destroyed.
      if (error || socket.destroyed) this.context.lose(queries);
    });
  }

  private take(): { frames: PbfWriter; queries: number } {
    const { frames, queries } = this;
    [this.frames, this.queries] = [new PbfWriter(), 0];
    return { frames, queries };
  }

  private connect(): Socket {
    const socket = connect(this.path);
    let problem = 'the reader closed the connection';
    const cancel = this.context.clock.after(HANDSHAKE_SECONDS, () =>
      socket.destroy(new Error(`the reader did not accept it in ${HANDSHAKE_SECONDS} s`)),
    );
    const onReadable = (): void => {
      const head = socket.read(CONTROL_HEAD) as Buffer | null;
      if (!head) return;
      cancel();
      socket.off('readable', onReadable).resume();
      const isAccept =
        head.length === CONTROL_HEAD && head.readUInt32BE(0) === 0 && head.readUInt32BE(8) === Control.ACCEPT;
      if (isAccept) this.start();
      else socket.destroy(new Error('the reader does not speak Frame Streams'));
    };
    socket.on('readable', onReadable).on('error', (error) => (problem = error.message));
    socket.on('close', () => {
      cancel();
      this.context.lose(this.take().queries);
      if (this.state !== 'closed') this.retry(problem);
    });
    socket.write(controlFrame(Control.READY, CONTENT_TYPE_FIELD));
    return socket;
  }

  private start(): void {
    this.state = 'started';
    this.socket.write(controlFrame(Control.START, CONTENT_TYPE_FIELD));
    this.context.log.info('dnstap', `sending dnstap to ${this.path}`);
    this.hasWarned = false;
    this.flush();
  }

  private retry(problem: string): void {
    const { clock, log } = this.context;
    this.state = 'connecting';
    if (!this.hasWarned)
      log.warn('dnstap', `cannot send dnstap to ${this.path}, and keeps trying: ${problem}`);
    this.hasWarned = true;
    clock.after(RETRY_SECONDS, () => {
      if (this.state !== 'closed') this.socket = this.connect();
    });
  }
}
