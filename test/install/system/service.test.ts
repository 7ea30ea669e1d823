// One machine's life with the package. Each test begins where the one before it ended.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Hierarchy } from '../../../src/lab/index.js';
import { dig } from '../../interop/support/dig.js';
import { cleanUp, scratch, serveLab, until } from '../../support/process.js';
import { DEB, run } from './commands.js';
import { boot } from './machine.js';

const CONFIG = '/etc/lacuna.toml';
const INSTALL = 'apt-get install --yes /mnt/lacuna.deb';
const RESOLV_CONF = 'nameserver 127.0.0.9';

/** The same package under another version. */
async function repack(output: string, version: string) {
  const tree = join(scratch(), 'tree');
  await run('dpkg-deb', '--raw-extract', DEB, tree);
  await run('sed', '-i', `s/^Version: .*/Version: ${version}/`, join(tree, 'DEBIAN/control'));
  await run('dpkg-deb', '-Znone', '--build', tree, output);
}

describe('the Debian package under systemd', () => {
  let machine, world, settings;
  const property = (name) => machine.run(`systemctl show --value --property ${name} lacuna`);
  const log = () => machine.run('journalctl --unit lacuna --output cat');
  const ctl = (words) => machine.run(`lacuna ctl ${words} --config ${CONFIG}`);
  const addressOf = async (name, server = '127.0.0.1') => (await dig(server, name)).data.join();
  const leftovers = () => machine.run("find / -xdev -name '*lacuna*' -not -path '/mnt/*'");

  before(async () => {
    world = await serveLab(new Hierarchy([{ origin: 'example.', text: 'www A 192.0.2.1' }]));
    machine = await boot();
    copyFileSync(DEB, join(machine.shared, 'lacuna.deb'));
    await machine.write('/etc/resolv.conf', RESOLV_CONF);
  });
  after(async () => {
    await machine?.shutDown();
    await cleanUp();
  });

  it('runs once it is installed, and leaves resolv.conf alone', async () => {
    expect(await machine.run(INSTALL)).not.to.include('did not start');
    expect([await property('ActiveState'), await property('UnitFileState')]).to.eql(['active', 'enabled']);
    expect(await addressOf('localhost', '::1')).to.equal('127.0.0.1');
    expect(await machine.run('cat /etc/resolv.conf; dpkg --verify lacuna')).to.equal(RESOLV_CONF);
  });

  it('runs on its own Node 24 and the fast path, with no root and one capability', async () => {
    expect(await log()).to.include('batched UDP');
    const proc = `/proc/${await property('MainPID')}`;
    expect(await machine.run(`$(readlink ${proc}/exe) --version`)).to.match(/^v24\./);
    const status = await machine.run(`cat ${proc}/status`);
    expect(status).to.match(/^Uid:\t[1-9][^]*^CapEff:\t0+400$[^]*^NoNewPrivs:\t1$[^]*^Seccomp:\t2$/m);
  });

  it('says how to raise its receive buffer, if this kernel caps it', async () => {
    const probe = createSocket({ type: 'udp4', recvBufferSize: 32 << 20 }).bind(0, '127.0.0.1');
    await once(probe, 'listening');
    const kib = probe.getRecvBufferSize() / 2 / 1024;
    probe.close();
    if (kib < 32 << 10)
      expect(await log()).to.match(new RegExp(`capped at ${Math.round(kib)} KiB.*rmem_max=`));
    else expect(await log()).not.to.include('rmem_max');
  });

  it('takes new settings on a reload, and validates', async () => {
    const pid = await property('MainPID');
    await machine.write('/etc/lab.ds', readFileSync(world.anchors, 'utf8'));
    await machine.write('/etc/lab.list', '||ads.example^\n');
    await machine.write('/etc/lab.hosts', '192.0.2.7 nas.home.arpa\n');
    settings = (await machine.run(`cat ${CONFIG}`))
      .replace('[dnssec]', '[dnssec]\ntrust-anchors = ["/etc/lab.ds"]')
      .concat(`\n[[zone]]\nname = "."\nforward = ["127.0.0.1:${world.port}"]`)
      .concat('\n[web]\nlisten = 8053\n[query-log]\nfile = "/var/log/lacuna/queries.jsonl"')
      .concat('\n[blocking]\nlists = ["/etc/lab.list"]\n[local]\nhosts-files = ["/etc/lab.hosts"]');
    await machine.write(CONFIG, settings);
    await machine.run('systemctl reload lacuna');
    expect(await dig('127.0.0.1', 'www.example')).to.deep.include({ data: ['192.0.2.1'], ad: true });
    expect(await dig('127.0.0.1', 'cat.example')).to.include({ status: 'NXDOMAIN', ad: true });
    expect(await addressOf('nas.home.arpa')).to.equal('192.0.2.7');
    await until(async () => (await addressOf('ads.example')) === '0.0.0.0');
    expect(await property('MainPID')).to.equal(pid);
  });

  it('fails a reload of bad settings, and goes on with the old ones', async () => {
    await machine.write(CONFIG, `sever = 1\n${settings}`);
    expect((await machine.attempt('systemctl reload lacuna')).status).to.equal(1);
    expect(await addressOf('www.example')).to.equal('192.0.2.1');
    await machine.write(CONFIG, settings);
  });

  it('listens by the time that a restart returns, and has kept its ranges', async () => {
    // Within one shell, since a Node that is still starting takes longer to bind than this takes to look.
    const sockets = await machine.run('systemctl restart lacuna; cat /proc/net/udp');
    expect(sockets).to.include('0100007F:0035');
    await until(async () => (await ctl('ranges example')).includes('saved or shared'));
  });

  it('serves its page and writes its query log from inside the sandbox', async () => {
    const page = await fetch('http://127.0.0.1:8053/main.js');
    expect(await page.text()).to.include('Preact');
    await addressOf('logged.example');
    await until(async () => (await machine.run('cat /var/log/lacuna/*')).includes('logged.example'));
  });

  it('comes back after a crash, here with two workers', async () => {
    settings = settings.replace('[server]', '[server]\nworkers = 2');
    await machine.write(CONFIG, settings);
    await machine.run('systemctl kill --signal KILL lacuna');
    await until(async () => (await log()).includes('2 workers'));
    expect(await addressOf('www.example')).to.equal('192.0.2.1');
  });

  it('keeps its settings and its state over an upgrade, and restarts', async () => {
    const pid = await property('MainPID');
    await repack(join(machine.shared, 'next.deb'), '9999');
    await machine.run('apt-get install --yes /mnt/next.deb');
    expect(await property('MainPID')).not.to.be.oneOf([pid, '0']);
    expect(await machine.run(`cat ${CONFIG}`)).to.equal(settings);
    await until(async () => (await ctl('ranges example')).includes('saved or shared'));
    expect(await addressOf('www.example')).to.equal('192.0.2.1');
  });

  it('stops when it is removed, and starts with the same settings when it is put back', async () => {
    await machine.run('apt-get remove --yes lacuna');
    expect(await property('ActiveState')).to.equal('inactive');
    await machine.run('apt-get install --yes /mnt/next.deb');
    expect(await addressOf('www.example')).to.equal('192.0.2.1');
  });

  it('leaves nothing after a purge', async () => {
    await machine.run('apt-get purge --yes lacuna');
    expect(await property('ActiveState')).to.equal('inactive');
    expect(await leftovers()).to.equal('');
  });

  it('starts on a machine without IPv6', async () => {
    await run('ip', 'address', 'delete', '::1/128', 'dev', 'lo');
    await machine.run(INSTALL).finally(() => run('ip', 'address', 'add', '::1/128', 'dev', 'lo'));
    expect(await property('NRestarts')).to.equal('0');
    expect(await addressOf('localhost')).to.equal('127.0.0.1');
    await machine.run('apt-get purge --yes lacuna');
  });

  it('says what to do when port 53 is taken, and starts once that is done', async () => {
    const other = createSocket('udp4').bind(53, '127.0.0.1').unref();
    await once(other, 'listening');
    const said = await machine.run(INSTALL).finally(() => other.close());
    expect(said).to.match(/127\.0\.0\.1:53: the port is already in use[^]*server\.listen in/);
    expect(await property('UnitFileState')).to.equal('disabled');
    expect(await property('ActiveState')).to.be.oneOf(['inactive', 'failed']);
    await machine.run(/^ {2}(systemctl .*)/m.exec(said)[1]);
    expect(await addressOf('localhost')).to.equal('127.0.0.1');
    await machine.run('apt-get purge --yes lacuna');
    expect(await leftovers()).to.equal('');
  });
});
