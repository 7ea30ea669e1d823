import { isIPv6 } from 'node:net';
import { messageOf } from '../system/log.js';
import type { ListenAddress } from './listener.js';

/** An address as it is written in `server.listen`. */
export function formatListenAddress({ protocol, host, port }: ListenAddress): string {
  return `${protocol === 'dns' ? '' : `${protocol}://`}${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** An address cannot be served. The message says which, why, and what to do about it. */
export class ListenError extends Error {
  override readonly name = 'ListenError';
  /** The system's code, such as `EADDRINUSE`, where it gave one. */
  readonly code: string | undefined;

  /** `setting` is where the address came from. */
  constructor(address: ListenAddress, cause: unknown, setting = '--listen or server.listen') {
    const code = cause instanceof Error && 'code' in cause ? String(cause.code) : undefined;
    const why = explain(code, address, setting) ?? messageOf(cause);
    super(`cannot listen on ${formatListenAddress(address)}: ${why}`, { cause });
    this.code = code;
  }
}

function explain(
  code: string | undefined,
  { host, port }: ListenAddress,
  setting: string,
): string | undefined {
  const change = `with ${setting}`;
  switch (code) {
    case 'EADDRINUSE': {
      const find = process.platform === 'linux' ? `ss -lntup 'sport = :${port}'` : `lsof -i :${port}`;
      return `the port is already in use. Stop the program that has it (see: sudo ${find}), or choose another port ${change}`;
    }
    case 'EACCES':
      return `permission denied. A port below 1024 needs root or CAP_NET_BIND_SERVICE (under systemd: AmbientCapabilities=CAP_NET_BIND_SERVICE). Grant that, or choose a port such as 5335 ${change}`;
    case 'EADDRNOTAVAIL':
      return `this machine does not have the address ${host}. Choose one that it has, or ${isIPv6(host) ? '[::]' : '0.0.0.0'} for all, ${change}`;
    case 'EAFNOSUPPORT':
      return `IPv6 is turned off on this machine. Choose an IPv4 address ${change}`;
    default:
      return undefined;
  }
}
