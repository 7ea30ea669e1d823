/** Opens the sockets of one address, or takes those that were given for it. */
import type { GivenSockets, SocketKind } from './given-sockets.js';
import type { ListenAddress, Listener, ListenerContext } from './listener.js';
import { isWildcardHost } from './own-addresses.js';
import { acceptConnections } from './stream/accept.js';
import { serveDnsStream } from './stream/dns-stream.js';
import type { Addon } from './udp/addon.js';
import { listenOnEveryAddress } from './udp/every-address.js';
import { BatchUdpListener } from './udp/udp-batch.js';
import { listenDgram } from './udp/udp-dgram.js';

/** A port that is free for TCP may be taken for UDP. */
const FREE_PORT_ATTEMPTS = 10;

type Open = (address: ListenAddress, context: ListenerContext) => Promise<Listener>;

/** UDP goes through `node:dgram` unless there is an addon. */
export async function listen(
  address: ListenAddress,
  context: ListenerContext,
  addon: Addon | undefined,
  given: GivenSockets | undefined,
): Promise<Listener> {
  async function openAll(kind: SocketKind, at: ListenAddress, open: Open): Promise<Listener> {
    const sockets = given?.at({ ...at, kind }) ?? [];
    if (!given || sockets.length === 0) return open(at, context);
    // A trial has nothing to find out here, and must not read the queries that wait.
    if (context.trial) return combine(at, []);
    const opening = sockets.map((socket) => open(at, { ...context, fd: given.open(socket) }));
    return combine(at, await Promise.all(opening));
  }

  const openStream = await streamOpener(address, context);
  const tcp = (at: ListenAddress): Promise<Listener> => openAll('tcp', at, openStream);
  if (address.protocol !== 'dns') return tcp(address);
  const udp = (at: ListenAddress): Promise<Listener> => openAll('udp', at, udpOpener(addon));
  // Whoever sees TCP accept expects UDP to answer, so UDP goes first. But only TCP can pick a free port.
  const [openFirst, openSecond] = address.port === 0 ? [tcp, udp] : [udp, tcp];
  for (let attempt = 1; ; attempt++) {
    const first = await openFirst(address);
    try {
      return combine(first.address, [await openSecond(first.address), first]);
    } catch (error) {
      await first.close();
      if (address.port !== 0 || attempt === FREE_PORT_ATTEMPTS) throw error;
    }
  }
}

async function streamOpener({ protocol }: ListenAddress, { access }: ListenerContext): Promise<Open> {
  const isHttp = protocol === 'http' || protocol === 'https';
  const serve = isHttp ? (await import('./stream/http.js')).serveHttp : serveDnsStream;
  if (protocol === 'dns' || protocol === 'http')
    return (at, context) => acceptConnections(at, context, serve);
  const { terminateTls } = await import('./stream/tls.js');
  const handshake = terminateTls(access, isHttp ? ['h2', 'http/1.1'] : ['dot']);
  return (at, context) => acceptConnections(at, context, serve, handshake);
}

function udpOpener(addon: Addon | undefined): Open {
  return async (at, context) => {
    if (addon) return new BatchUdpListener(at, context, addon);
    if (context.fd !== undefined || !isWildcardHost(at.host)) return listenDgram(at, context);
    return listenOnEveryAddress(at, (each) => listenDgram(each, context), context.clock);
  };
}

/** Several listeners as one. They close in their order. */
function combine(address: ListenAddress, parts: readonly Listener[]): Listener {
  return {
    address,
    receiveBuffer: parts.find((part) => part.receiveBuffer !== undefined)?.receiveBuffer,
    stopReading() {
      for (const part of parts) part.stopReading();
    },
    async close() {
      for (const part of parts) await part.close();
    },
  };
}
