import { expect } from 'chai';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { makeCertificate } from '../support/certificate.js';
import { ask, cleanUp, muteUpstream, startServer } from '../support/process.js';
import { freePort, outcomeOf, startWorld } from '../support/daemon-world.js';

describe('reloading', () => {
  afterEach(cleanUp);

  it('takes new settings on SIGHUP, keeps the cache and drops no query', async () => {
    const { server, forwarder, rewrite, outcomes } = await startWorld();
    await server.ask('www.example.');
    const asked = forwarder.count;
    rewrite('log.format = "json"\nlocal.records = ["nas.example. A 192.0.2.9"]');
    process.kill(server.pid, 'SIGHUP');
    expect(await outcomes('www.example.', 50)).to.equal('NOERROR secure');
    await server.logged(/"event":"reload","message":"reloaded/);
    expect(await outcomes('nas.example.')).to.equal('NOERROR');
    expect(await outcomes('www.example.')).to.equal('NOERROR secure');
    expect(forwarder.count).to.equal(asked);
  });

  it('keeps the old settings and says why, even if the file that names the socket no longer parses', async () => {
    const { server, rewrite, outcomes } = await startWorld('[control]\nsocket = "run/ctl"');
    rewrite('[control]\nsocket = "run/ctl"\n[cache\n');
    const { code, stderr } = await server.run('ctl', 'reload');
    expect(code).to.equal(1);
    expect(stderr).to.match(/lacuna.toml:5: not valid TOML[^]*keeps its old settings/);
    await server.logged(/reload-failed: .*lacuna.toml:5/);
    expect(await outcomes('www.example.')).to.equal('NOERROR secure');
  });

  it('names the keys that need a restart, for as long as they do', async () => {
    const { ctl, rewrite } = await startWorld();
    rewrite('server.workers = 2\nstate.dir = "state"\ncache.size = "1MiB"');
    await ctl('reload');
    expect((await ctl('reload')).needRestart).to.eql(['server.workers', 'state.dir']);
    expect(await ctl('stats')).to.include({ cacheLimit: 2 ** 20 });
  });

  it('validates by new trust anchors', async () => {
    const { ctl, anchors, outcomes } = await startWorld();
    expect(await outcomes('www.example.')).to.equal('NOERROR secure');
    const other = readFileSync(anchors, 'utf8').replace(/[\dA-F]{8}$/i, '00000000');
    writeFileSync(anchors, other);
    await ctl('reload');
    expect(await outcomes('www.example.')).to.equal('SERVFAIL');
  });

  for (const workers of [1, 2]) {
    it(`moves ${workers} worker(s) to a new address, unless it is taken`, async () => {
      const listen = (...ports) =>
        `[server]\nworkers = ${workers}\nlisten = ${JSON.stringify(ports.map((port) => `127.0.0.1:${port}`))}`;
      const { server, ctl, rewrite } = await startWorld(listen(0), { args: [] });
      const rival = await startServer(`zone = [{ name = ".", forward = ["${await muteUpstream()}"] }]`);
      rewrite(listen(0, rival.port));
      expect((await server.run('ctl', 'reload')).stderr).to.include('already in use');
      const port = await freePort();
      rewrite(listen(0, port));
      await ctl('reload');
      expect((await ctl('stats')).listen).to.eql([`127.0.0.1:${server.port}`, `127.0.0.1:${port}`]);
      expect(outcomeOf(await ask(port, 'www.example.'))).to.equal('NOERROR secure');
    });
  }

  it('serves a renewed certificate, and trusts a new tls.ca', async () => {
    const [old, renewed] = [makeCertificate(['127.0.0.1']), makeCertificate(['127.0.0.1'])];
    const { server, ctl } = await startWorld('[tls]\ncert = "cert"\nkey = "key"', {
      files: old,
      args: ['--listen', 'tls://127.0.0.1:0'],
    });
    for (const [name, pem] of Object.entries(renewed)) writeFileSync(join(server.dir, name), pem);
    await ctl('reload');
    const socket = connect({ host: '127.0.0.1', port: server.port, ca: renewed.cert });
    await once(socket, 'secureConnect');
    socket.destroy();

    const client = await startServer(
      `tls.ca = "ca"\ndnssec.validate = false\nzone = [{ name = ".", forward = ["tls://127.0.0.1:${server.port}"] }]`,
      { files: { ca: old.cert } },
    );
    expect(outcomeOf(await client.ask('www.example.'))).to.equal('SERVFAIL');
    writeFileSync(join(client.dir, 'ca'), renewed.cert);
    await client.run('ctl', 'reload');
    expect(outcomeOf(await client.ask('www.example.'))).to.equal('NOERROR');
  });
});
