import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { makeCertificate } from './certificate.js';

/** An HTTPS server on loopback, with a certificate for `lists.example`. */
export async function startWebServer(handle: RequestListener) {
  const credentials = makeCertificate(['lists.example']);
  const server = createServer(credentials, handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    origin: `https://lists.example:${(server.address() as AddressInfo).port}`,
    ca: credentials.cert,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

export type WebServer = Awaited<ReturnType<typeof startWebServer>>;
