import type { Config } from '../config/config.js';
import type { Binding } from '../server/given-sockets.js';
import type { Log } from '../system/log.js';
import type { Method } from './workers.js';

/** Past this many unwritten messages, those that may be lost are: a stuck process must not fill its peer's heap. */
const MAX_BACKLOG = 4096;

export type ToWorker =
  | { kind: 'start'; config: Config; savesState: boolean }
  | { kind: 'sockets'; bindings: Binding[] }
  | { kind: 'call'; id: number; method: Method; args: unknown[] }
  | { kind: 'share'; message: Uint8Array };

export type FromWorker =
  | { kind: 'listening'; udp: string }
  | { kind: 'cannot-start'; error: string }
  | { kind: 'return'; id: number; result?: unknown; error?: string }
  | { kind: 'log'; level: keyof Log; event: string; message: string }
  | { kind: 'share'; message: Uint8Array };

type Write<Message> = (message: Message, written: () => void) => void;

/** The sending end of the channel between the main process and a worker. */
export class Sender<Message extends ToWorker | FromWorker> {
  private backlog = 0;

  constructor(private readonly write: Write<Message>) {}

  /** A write that fails is not reported: the other process has gone, which is noticed anyway. */
  send(message: Message): void {
    if (this.backlog >= MAX_BACKLOG && (message.kind === 'share' || message.kind === 'log')) return;
    this.backlog++;
    this.write(message, () => this.backlog--);
  }
}
