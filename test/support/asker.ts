import { createSocket } from 'node:dgram';
import { queryFor } from './rig.js';
import { until } from './process.js';

/** Asks for `localhost` over UDP, from enough ports to reach every worker, and never asks twice. */
export function asker(port: number, host = '127.0.0.1') {
  const query = queryFor('localhost.');
  let [sent, answered] = [0, 0];
  const sockets = Array.from({ length: 32 }, () =>
    createSocket('udp4')
      .on('message', (_reply, from) => (answered += Number(from.address === host)))
      .unref(),
  );
  const send = () =>
    new Promise((resolve) => sockets[sent++ % sockets.length].send(query, port, host, resolve));
  return {
    burst: (count: number) => Promise.all(Array.from({ length: count }, send)),
    /** Asks 50 times a second, which the smallest socket buffer holds for several seconds. */
    async during(action: () => Promise<unknown>) {
      const timer = setInterval(send, 20);
      await action().finally(() => clearInterval(timer));
    },
    /** Throws if a query stays unanswered. */
    async allAnswered() {
      const missing = () => `${sent - answered} of ${sent} replies`;
      await until(() => answered === sent, missing).finally(() => sockets.forEach((each) => each.close()));
    },
  };
}
