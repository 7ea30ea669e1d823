import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { canSharePort } from '../../src/server/listeners.js';
import { bindDescriptor } from '../../src/server/udp/addon.js';
import { asker } from '../support/asker.js';
import { childrenOf, freePort, startWorld } from '../support/daemon-world.js';
import { cleanUp, muteUpstream, scratch, startServer, until } from '../support/process.js';

(canSharePort() ? describe : describe.skip)('sockets from LISTEN_FDS', () => {
  const descriptors: number[] = [];
  afterEach(async () => {
    await cleanUp();
    for (const fd of descriptors.splice(0)) closeSync(fd);
  });

  function bind(host, port, kind, reusePort = false) {
    descriptors.push(bindDescriptor({ host, port }, kind, reusePort));
    return descriptors.at(-1);
  }

  async function serve(settings, listen, sockets) {
    const toml = `zone = [{ name = ".", forward = ["${await muteUpstream()}"] }]\n${settings}`;
    return startServer(toml, { args: ['--listen', listen], sockets });
  }

  for (const [workers, batchUdp, count] of [
    [1, true, 2],
    [1, false, 1],
    [2, true, 1],
    [2, false, 3],
  ]) {
    it(`lose nothing over a restart: ${workers} worker(s), ${count} socket(s), batch-udp = ${batchUdp}`, async () => {
      const port = await freePort();
      const sockets = Array.from({ length: count }, () => bind('127.0.0.1', port, 'udp', true));
      const settings = `server = { workers = ${workers}, batch-udp = ${batchUdp} }`;
      const start = () => serve(settings, `127.0.0.1:${port}`, sockets);
      const client = asker(port);
      await client.burst(64);
      await client.during(async () => {
        await (await start()).stop();
        await start();
      });
      await client.allAnswered();
      // TCP was not given, so the server has bound it.
      const stream = connect(port, '127.0.0.1');
      await once(stream, 'connect').finally(() => stream.destroy());
    });
  }

  it('keep the queries of a dead worker for its replacement', async () => {
    const port = await freePort();
    const sockets = [1, 2].map(() => bind('127.0.0.1', port, 'udp', true));
    const server = await serve('server.workers = 2', `127.0.0.1:${port}`, sockets);
    process.kill(childrenOf(server.pid)[0], 'SIGKILL');
    await server.logged(/replacing it/);
    const client = asker(port);
    await client.burst(64);
    await client.allAnswered();
  });

  it('are not used unless server.listen names them, and the log says so', async () => {
    const port = await freePort();
    descriptors.push(openSync('/dev/null', 'r'));
    const sockets = [descriptors[0], bind('127.0.0.1', port, 'udp')];
    const server = await serve('', '127.0.0.1:0', sockets);
    expect(server.log()).to.include('descriptor 3 of LISTEN_FDS is no');
    expect(server.log()).to.include(`UDP socket on 127.0.0.1:${port} is not in server.listen`);
  });
});

describe('stopping and starting', () => {
  afterEach(cleanUp);

  async function startWatched(settings) {
    const world = await startWorld(`metrics.listen = 0\n${settings}`);
    const [url] = await world.server.logged(/http:\/\/127\.0\.0\.1:\d+(?=\/metrics)/);
    return { ...world, status: async (path) => (await fetch(url + path)).status };
  }

  it('turns /ready to 503 first, and answers for server.stop-delay', async () => {
    const { server, status, outcomes } = await startWatched('server.stop-delay = "2s"');
    expect(await status('/ready')).to.equal(200);
    const ended = server.stop();
    await server.logged(/answering for another 2 s/);
    expect([await status('/ready'), await status('/health')]).to.eql([503, 200]);
    expect(await outcomes('localhost.')).to.equal('NOERROR');
    expect((await ended).code).to.equal(0);
  });

  it('is not ready while a list is missing', async () => {
    const list = `https://127.0.0.1:${await freePort()}/list`;
    const { status, rewrite, ctl } = await startWatched(`blocking.lists = ["${list}"]`);
    expect([await status('/ready'), await status('/health')]).to.eql([503, 200]);
    rewrite(`metrics.listen = 0\nblocking.lists = ["${join(scratch({ list: 'ads.example' }), 'list')}"]`);
    await ctl('reload');
    await until(async () => (await status('/ready')) === 200);
  });

  it('removes the temporary files that a kill has left, and no others', async () => {
    const dir = scratch({ 'root-keys.json.0123456789ab.tmp': 'half', 'notes.tmp': 'mine' });
    mkdirSync(join(dir, 'lists'));
    writeFileSync(join(dir, 'lists/a.copy.0123456789ab.tmp'), 'half');
    await startWorld(`state.dir = "${dir}"`);
    expect(readdirSync(dir, { recursive: true }).filter((name) => name.includes('6789ab.tmp'))).to.eql([]);
    expect(readdirSync(dir)).to.include('notes.tmp');
  });
});
