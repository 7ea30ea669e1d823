import { messageOf } from '../system/log.js';
import { escapeByte } from '../wire/name-text.js';
import { toOctets } from '../wire/octets.js';
import { TransportError } from './transport.js';

const MAX_QUOTED_LENGTH = 200;

const SYSTEM_ERRORS = new Map<string, [TransportError['kind'], string]>([
  ['ECONNREFUSED', ['unreachable', 'connection refused']],
  ['ECONNRESET', ['unreachable', 'connection reset by the server']],
  ['EPIPE', ['unreachable', 'connection reset by the server']],
  ['ENETUNREACH', ['unreachable', 'network is unreachable']],
  ['ENETDOWN', ['unreachable', 'network is down']],
  ['EHOSTUNREACH', ['unreachable', 'no route to host']],
  ['EADDRNOTAVAIL', ['unreachable', 'no local address to send from']],
  ['EAFNOSUPPORT', ['unreachable', 'address family not supported']],
  ['ETIMEDOUT', ['timeout', 'connection timed out']],
  ['EADDRINUSE', ['busy', 'no free source port']],
  ['EMFILE', ['busy', 'too many open files; raise ulimit -n']],
  ['ENFILE', ['busy', 'too many open files in the system']],
  ['EAGAIN', ['busy', 'out of socket buffers']],
  ['ENOMEM', ['busy', 'out of memory']],
  ['ENOSPC', ['busy', 'too many sockets are watched; raise fs.epoll.max_user_watches']],
  ['ENOBUFS', ['busy', 'out of socket buffers']],
]);

/** Makes text that a server may have chosen short, and printable ASCII. */
export function excerpt(text: string): string {
  return toOctets(Buffer.from(text.trim().slice(0, MAX_QUOTED_LENGTH))).replace(/[^ -~]/g, escapeByte);
}

/** Says what an error from a socket, TLS or HTTP means to an operator. */
export function failureOf(error: unknown): TransportError {
  if (error instanceof TransportError) return error;
  const { code, syscall, reason } = Object(error) as NodeJS.ErrnoException & { reason?: string };
  const known = SYSTEM_ERRORS.get(code ?? '');
  if (known) return new TransportError(...known);
  const cause = excerpt(reason ?? messageOf(error));
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return new TransportError('protocol', `certificate name mismatch: ${cause}`);
  }
  if (code?.startsWith('ERR_SSL_')) return new TransportError('protocol', `TLS failed: ${cause}`);
  return new TransportError(syscall ? 'unreachable' : 'protocol', cause);
}

export function timedOut(seconds: number): TransportError {
  return new TransportError('timeout', `no reply within ${Math.round(seconds * 1000)} ms`);
}

export function shutDown(): TransportError {
  return new TransportError('busy', 'the resolver is closed');
}
