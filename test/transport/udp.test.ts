import { expect } from 'chai';
import { execFile } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { secureRandom } from '../../src/system/random.js';
import { addonSockets } from '../../src/transport/udp/udp-addon.js';
import { EdnsFlag, Flag, Rcode, RrType } from '../../src/wire/codes.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRRset } from '../../src/wire/rrset.js';
import {
  atEnd,
  cleanUp,
  client as anyClient,
  expectAnswers,
  expectFailure,
  replyTo,
  until,
} from '../support/transport-rig.js';

async function serve(respond = (packet) => [replyTo(packet)]) {
  const seen = [];
  const socket = createSocket('udp4', (packet, { port }) => {
    seen.push({ packet, port });
    for (const reply of respond(packet)) socket.send(reply, port, '127.0.0.1');
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  atEnd(() => socket.close());
  const { port } = socket.address();
  return { socket, seen, port, upstream: `127.0.0.1:${port}` };
}

describe('asking over UDP through node:dgram', () => behavesAsUdp({}));

(process.platform === 'linux' ? describe : describe.skip)('asking over UDP through the addon', () => {
  const options = {};
  before(() => expect((options.openSocket = addonSockets())).to.be.a('function'));
  behavesAsUdp(options);
});

function behavesAsUdp(options) {
  const client = (upstream, more) => anyClient(upstream, { ...options, ...more });
  afterEach(cleanUp);

  it('sets RD, CD and EDNS only as requested', async () => {
    const { upstream, seen } = await serve();
    const { ask } = client(upstream);
    await ask('a.test.');
    await ask('a.test.', { recursive: false, edns: false });
    const [full, bare] = seen.map(({ packet }) => decodeMessage(packet));
    expect(full.flags).to.equal(Flag.RD | Flag.CD);
    expect(full.edns).to.eql({ udpSize: 1232, version: 0, flags: EdnsFlag.DO, options: [] });
    expect(bare).to.include({ flags: 0, edns: undefined });
  });

  const other = { name: parseName('b.test.'), type: RrType.A };
  const forge = (query, changes) => replyTo(query, { rcode: Rcode.NXDOMAIN, ...changes });
  const forgeries = {
    'the wrong ID': (query) => forge(query, { id: query.readUInt16BE(0) ^ 1 }),
    'the wrong name': (query) => forge(query, { question: other }),
    'the wrong type': (query) => forge(query, { question: { name: parseName('a.test.'), type: RrType.MX } }),
    'no question': (query) => forge(query, { question: undefined }),
    'no QR': (query) => forge(query, { flags: 0 }),
    'another opcode': (query) => forge(query, { flags: Flag.QR | 0x2000 }),
    'TC and no question': (query) => forge(query, { question: undefined, flags: Flag.QR | Flag.TC }),
    'a count that overstates': (query) => forge(query, {}).fill(1, 11, 12),
    'half a header': (query) => forge(query, {}).subarray(0, 6),
    'a record that breaks off': (query) => forge(query, {}).subarray(0, -1),
  };
  for (const [what, forgery] of Object.entries(forgeries)) {
    it(`waits on after a reply with ${what}`, async () => {
      const { upstream } = await serve((query) => [forgery(query), replyTo(query)]);
      expect(await client(upstream).ask('a.test.')).to.include({ rcode: Rcode.NOERROR });
    });
  }

  it('waits on after a reply from another source', async () => {
    const [server, stranger] = [await serve(() => []), await serve(() => [])];
    const reply = client(server.upstream).ask('a.test.');
    await until(() => server.seen.length);
    const [{ packet, port }] = server.seen;
    await new Promise((sent) => stranger.socket.send(forge(packet, {}), port, '127.0.0.1', sent));
    server.socket.send(replyTo(packet), port, '127.0.0.1');
    expect(await reply).to.include({ rcode: Rcode.NOERROR });
  });

  for (const [what, changes] of Object.entries({
    'FORMERR without the question': { rcode: Rcode.FORMERR, question: undefined },
    'a truncated reply': { flags: Flag.QR | Flag.TC },
  })) {
    it(`returns ${what}`, async () => {
      const { upstream } = await serve((query) => [replyTo(query, changes)]);
      expect(await client(upstream).ask('a.test.')).to.include(changes);
    });
  }

  it('reads a reply that is larger than it invited', async () => {
    const large = makeRRset(parseName('a.test.'), 65280, 60, ['x'.repeat(9000)]);
    const { upstream } = await serve((query) => [replyTo(query, { answer: [large] })]);
    expect((await client(upstream).ask('a.test.')).answer).to.eql([large]);
  });

  it('reads large replies that arrive together, each on its own port', async () => {
    const bulk = (query) => [makeRRset(decodeMessage(query).question.name, 65280, 60, ['x'.repeat(60_000)])];
    const held = [];
    const { upstream, socket, seen } = await serve(() => []);
    socket.on('message', (query, { port }) => {
      if (held.push([replyTo(query, { answer: bulk(query) }), port]) < 16) return;
      for (const [reply, to] of held) socket.send(reply, to, '127.0.0.1');
    });
    await expectAnswers(client(upstream).ask, 16);
    expect(seen).to.have.length(16);
  });

  it('finds the reply behind a run of junk', async () => {
    const { upstream } = await serve((query) => [...Array(100).fill(Buffer.alloc(0)), replyTo(query)]);
    await expectAnswers(client(upstream).ask, 3);
  });

  for (const [what, timeout] of Object.entries({ 'soon after': 60, 'when its time ends': 0.01 })) {
    it(`takes a reply that breaks off as truncated, ${what}`, async () => {
      const { upstream } = await serve((query) => [replyTo(query).subarray(0, -1)]);
      const { ask, clock } = client(upstream);
      const reply = ask('a.test.', { timeout });
      await until(() => clock.timers.size > 1);
      clock.advance(Math.min(timeout, 0.2));
      expect(await reply).to.deep.include({ flags: Flag.QR | Flag.TC, answer: [] });
      expect(clock.timers.size).to.equal(0);
    });
  }

  it('times out', async () => {
    const { ask, clock } = client((await serve(() => [])).upstream);
    const reply = ask('a.test.');
    clock.advance(1);
    await expectFailure(reply, 'timeout', /1000 ms/);
  });

  it('reports a closed port at once', async () => {
    const { upstream } = await serve();
    await cleanUp();
    await expectFailure(client(upstream).ask('a.test.'), 'unreachable', /refused/);
  });

  it('reports a closed port to a burst of queries', async () => {
    const { upstream } = await serve();
    await cleanUp();
    const { ask } = client(upstream);
    await Promise.all(
      Array.from({ length: 100 }, () => expectFailure(ask('a.test.'), 'unreachable', /refused/)),
    );
  });

  it('takes the ID and the port from the random source, and passes over a port in use', async () => {
    const free = (await serve()).port;
    await cleanUp();
    const { upstream, seen, port } = await serve();
    const draws = [port - 1024, 4242, free - 1024];
    await client(upstream, { random: (bound) => draws.shift() ?? secureRandom(bound) }).ask('a.test.');
    expect([seen[0].packet.readUInt16BE(0), seen[0].port]).to.eql([4242, free]);
  });

  it('gives each query its own port while few are in flight, and leaves nothing behind', async () => {
    const { upstream, seen } = await serve();
    const { ask, clock } = client(upstream);
    await expectAnswers(ask, 16);
    expect(new Set(seen.map(({ port }) => port)).size).to.equal(16);
    expect(clock.timers.size).to.equal(0);
  });

  it('shares ports under load, each for a limited number of queries and time', async () => {
    const { upstream, seen } = await serve();
    const { ask, clock } = client(upstream);
    for (let round = 0; round < 30; round++) await expectAnswers(ask, 100);
    expect(new Set(seen.map(({ port }) => port)).size).to.be.within(45, 70);
    clock.advance(0.5);
    expect(clock.timers.size).to.equal(0);
  });

  it('bounds the ports to a silent server and still asks others', async () => {
    const [silent, healthy] = [await serve(() => []), await serve()];
    const { ask, clock } = client(silent.upstream);
    for (let count = 0; count < 256; count++) {
      ask('a.test.', { timeout: 1000 }).catch(() => undefined);
      clock.advance(1);
    }
    const waiting = expectFailure(ask('a.test.'), 'busy', /no source port/);
    await expectAnswers((name) => ask(name, {}, healthy.upstream), 1);
    clock.advance(1);
    await waiting;
  });

  it('lets queries to more servers than it has ports wait their turn', async () => {
    const servers = await Promise.all(Array.from({ length: 20 }, () => serve()));
    const { ask, clock } = client('', { maxPorts: 3 });
    await Promise.all(servers.map(({ upstream }) => expectAnswers((name) => ask(name, {}, upstream), 100)));
    clock.advance(0.5);
    expect(clock.timers.size).to.equal(0);
  });

  for (const [waited, kind] of [
    [0.25, 'timeout'],
    [0.75, 'busy'],
  ]) {
    it(`calls silence "${kind}" after a wait for a port of ${waited} of the time`, async () => {
      const [first, second] = [await serve(() => []), await serve(() => [])];
      const { ask, clock } = client(first.upstream, { maxPorts: 1 });
      ask('a.test.', { timeout: waited }).catch(() => undefined);
      const failed = expectFailure(ask('a.test.', {}, second.upstream), kind, /no /);
      clock.advance(waited);
      await until(() => second.seen.length);
      clock.advance(1 - waited);
      await failed;
    });
  }

  it('bounds the queries that wait, and fails them when closed', async () => {
    const { ask, network, clock } = client((await serve()).upstream, { maxPorts: 0 });
    const kinds = Array.from({ length: 16384 }, () => ask('a.test.').catch(({ kind }) => kind));
    await expectFailure(ask('a.test.'), 'busy', /too many/);
    await network.close();
    expect([...new Set(await Promise.all(kinds)), clock.timers.size]).to.eql(['busy', 0]);
  });

  /** Runs `script`, which may call `ask`, in a process that may have 256 files open. */
  async function inProcess(upstream, script) {
    const source = `
      import { openSync } from 'node:fs';
      import { addonSockets } from '${new URL('../../src/transport/udp/udp-addon.ts', import.meta.url)}';
      import { client } from '${new URL('../support/transport-rig.ts', import.meta.url)}';
      const { ask } = client('${upstream}', { openSocket: ${options.openSocket ? 'addonSockets()' : undefined} });
      ${script}`;
    const command = [process.execPath, '--import=tsx', '--input-type=module', '-e', source];
    const args = ['-c', 'ulimit -n 256 && exec "$@"', 'sh', ...command];
    return (await promisify(execFile)('sh', args, { timeout: 15_000 })).stdout;
  }

  it('keeps no process alive', async () => {
    const { upstream, seen } = await serve(() => []);
    await inProcess(upstream, `ask('a.test.');`);
    await until(() => seen.length === 1);
  });

  it('is busy when no file can be opened', async () => {
    // The loader may still be writing to its cache, and would give a descriptor back.
    const script = `
      const { stdout } = process;
      while (process.getActiveResourcesInfo().some((kind) => kind.includes('Req'))) await new Promise(setImmediate);
      try { for (let count = 0; count < 256; count++) openSync('/dev/null'); } catch {}
      stdout.write(await ask('a.test.').catch(({ kind, message }) => kind + ': ' + message));`;
    expect(await inProcess((await serve()).upstream, script)).to.match(/^busy: too many open files/);
  });

  it('fails what is in flight, and what comes later, when closed', async () => {
    const { ask, network } = client((await serve(() => [])).upstream);
    const failed = expectFailure(ask('a.test.'), 'busy', /closed/);
    await network.close();
    await failed;
    await expectFailure(ask('a.test.'), 'busy', /closed/);
  });
}
