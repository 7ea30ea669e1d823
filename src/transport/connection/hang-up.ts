import type { Socket } from 'node:net';
// The global timers are avoided, since the tests of a program that embeds us may have faked them.
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';

/** A peer that reads nothing cannot be told of the end, so its socket is destroyed after this long. */
const LINGER_MS = 250;

/**
 * Closes a stream once what was written has left. Over TLS that sends close_notify (RFC 8446 §6.1), without which
 * the peer reports a truncated stream. The peer's own close is not waited for.
 */
export function hangUp(stream: Socket): void {
  if (stream.destroyed) return;
  // HTTP/2 writes its GOAWAY behind the stream's back, and Node drops a close_notify that meets a write under way.
  setImmediate(() => stream.destroySoon());
  const timer = setTimeout(() => stream.destroy(), LINGER_MS).unref();
  stream.once('close', () => clearTimeout(timer));
}
