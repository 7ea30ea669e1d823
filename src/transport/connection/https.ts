import type { Clock } from '../../system/clock.js';
import type { Protocol } from './connection.js';
import { DohEndpoint } from './doh-endpoint.js';
import { Http1Connection } from './http1.js';
import { Http2Connection } from './http2.js';
import type { Upstream } from '../transport.js';

/** DNS over HTTPS (RFC 8484). */
export function httpsProtocol(upstream: Upstream, clock: Clock): Protocol {
  const endpoint = new DohEndpoint(upstream, clock);
  return {
    alpn: ['h2', 'http/1.1'],
    start: (socket) =>
      'alpnProtocol' in socket && socket.alpnProtocol === 'h2'
        ? new Http2Connection(socket, endpoint)
        : new Http1Connection(socket, endpoint),
  };
}
