// tcp-relay.ts LISTEN,SERVER,MILLISECONDS,LOSS...: native/relay.c for TCP, to which some resolvers turn after
// time-outs. TCP repairs losses, so only a path that loses everything differs: nothing listens on it.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { Deframer } from '../../src/wire/framing.js';

const endpoint = (text: string) => ({
  host: text.split(':')[0],
  port: Number(text.split(':')[1]),
  noDelay: true,
});
let arrived = 0;

for (const path of process.argv.slice(2)) {
  const [listen = '', server = '', delay, loss] = path.split(',');
  if (Number(loss) === 1) continue;
  const relay = createServer({ noDelay: true }, (client) => {
    const upstream = connect(endpoint(server));
    const queries = new Deframer();
    client.on('data', (chunk) => {
      setTimeout(() => upstream.write(chunk), Number(delay));
      queries.push(chunk);
      while (queries.next()) arrived++;
    });
    upstream.pipe(client);
    upstream.on('error', () => client.destroy());
    client.on('error', () => client.destroy()).on('close', () => upstream.destroy());
  });
  await once(relay.listen(endpoint(listen)), 'listening');
}
createInterface(process.stdin).on('line', () => console.log(arrived));
