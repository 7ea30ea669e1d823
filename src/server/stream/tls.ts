import type { Socket } from 'node:net';
import { createServer } from 'node:tls';
import type { Access, Credentials, Handshake } from '../listener.js';

/** Node has no public way from a TLS socket to the TCP socket under it, but they share their ends. */
function endsOf(socket: Socket): string {
  return [socket.remoteAddress, socket.remotePort, socket.localAddress].join(' ');
}

/** A TLS handshake with the certificate of the moment. */
export function terminateTls(access: Readonly<Access>, protocols: string[]): Handshake {
  const waiting = new Map<string, (stream: Socket) => void>();
  const server = createServer({ ALPNProtocols: protocols }, (stream) => {
    stream.on('error', () => stream.destroy());
    stream.disableRenegotiation();
    const onStream = waiting.get(endsOf(stream));
    if (onStream) onStream(stream);
    else stream.destroy();
  });
  server.on('tlsClientError', (_error, stream) => stream.destroy());
  let loaded: Credentials | undefined;

  return (socket, onStream) => {
    const credentials = access.certificate?.current();
    if (loaded !== credentials) {
      loaded = credentials;
      server.setSecureContext({ cert: loaded?.cert, key: loaded?.key, minVersion: 'TLSv1.2' });
    }
    const ends = endsOf(socket);
    waiting.set(ends, onStream);
    socket.once('close', () => {
      if (waiting.get(ends) === onStream) waiting.delete(ends);
    });
    server.emit('connection', socket);
  };
}
