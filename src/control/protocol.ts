/**
 * The control protocol. A connection carries one line of JSON each way: a request, then a reply with either
 * `result` or `error`. Only `tail` gets reply after reply. All have `version`. Names are in presentation format,
 * and times are seconds.
 */
import type { Socket } from 'node:net';

export const CONTROL_VERSION = 1;

export type ControlRequest =
  | { command: 'stats' | 'reload' | 'nta-list' | 'web' }
  | TailRequest
  | { command: 'ranges' | 'nta-remove'; name: string }
  | { command: 'flush'; name: string; subtree: boolean }
  | { command: 'nta-add'; name: string; lifetime: number }
  | { command: 'blocking-status' | 'blocking-update' | 'blocking-resume' }
  | { command: 'blocking-pause'; duration?: number }
  | { command: 'explain'; name: string; type: number };

/** A query is shown if it matches an item of each list that has any. */
export interface TailRequest {
  command: 'tail';
  clients: string[];
  names: string[];
  outcomes: string[];
}

export interface ControlReply {
  readonly version: number;
  readonly result?: unknown;
  readonly error?: string;
}

/** The server cannot do what was asked, or cannot be reached. The message is ready to print. */
export class ControlError extends Error {
  override readonly name = 'ControlError';
}

export function encodeLine(message: object): string {
  return `${JSON.stringify({ version: CONTROL_VERSION, ...message })}\n`;
}

/** The JSON of the socket's first line. */
export async function readLine(socket: Socket, maxLength = Infinity): Promise<unknown> {
  let text = '';
  const chunks = socket.setEncoding('utf8').iterator({ destroyOnReturn: false }) as AsyncIterable<string>;
  for await (const chunk of chunks) {
    text += chunk;
    if (text.length > maxLength) throw new ControlError(`the message is longer than ${maxLength} characters`);
    if (chunk.includes('\n')) break;
  }
  try {
    return JSON.parse(text.slice(0, text.indexOf('\n') + 1));
  } catch {
    throw new ControlError(text ? 'the message is not a line of JSON' : 'the connection was closed');
  }
}
