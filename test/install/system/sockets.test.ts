// The packaged unit keeps its sockets in systemd's descriptor store. Each test begins where the one before it ended.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { dig } from '../../interop/support/dig.js';
import { asker } from '../../support/asker.js';
import { cleanUp, muteUpstream, until } from '../../support/process.js';
import { DEB, run } from './commands.js';
import { boot } from './machine.js';

const LOG = '/var/log/lacuna/queries.jsonl';

describe('the sockets of the Debian package', () => {
  let machine, upstream;
  const property = (name) => machine.run(`systemctl show --value --property ${name} lacuna`);
  const stored = async () => Number(await property('NFileDescriptorStore'));
  /** The local address of each UDP and TCP socket on port 53. */
  const bound = async () =>
    (await run('ss', '-Hlntu', 'sport = :53')).split('\n').flatMap((line) => line.split(/\s+/)[4] ?? []);
  const configure = (workers, ...listen) =>
    machine.write(
      '/etc/lacuna.toml',
      `server = { workers = ${workers}, listen = ${JSON.stringify(listen)} }
      zone = [{ name = ".", forward = ["${upstream}"] }]
      control.socket = "/run/lacuna/control.sock"
      query-log.file = "${LOG}"`,
    );

  async function losesNothing(script, host?) {
    const [client, pid] = [asker(53, host), await property('MainPID')];
    await client.during(() => machine.run(script));
    await client.allAnswered();
    expect(await property('MainPID')).not.to.equal(pid);
  }

  before(async () => {
    upstream = await muteUpstream();
    machine = await boot();
    copyFileSync(DEB, join(machine.shared, 'lacuna.deb'));
    await machine.run('dpkg --install /mnt/lacuna.deb');
  });
  after(async () => {
    await machine?.shutDown();
    await cleanUp();
  });

  for (const workers of [1, 2]) {
    it(`lose no query over a restart, with ${workers} worker(s)`, async () => {
      await configure(workers, '127.0.0.1:53');
      await losesNothing('systemctl restart lacuna');
      await losesNothing('systemctl restart lacuna');
      expect(await stored()).to.equal(2 * workers);
      expect((await dig('127.0.0.1', 'localhost', '+tcp')).data).to.eql(['127.0.0.1']);
    });

    it(`lose no unread query in a crash, with ${workers} worker(s)`, async () => {
      const client = asker(53);
      await machine.run('systemctl kill --signal STOP lacuna');
      await client.burst(64);
      await client.during(() => machine.run('systemctl kill --signal KILL lacuna'));
      await client.allAnswered();
      await until(async () => (await property('ActiveState')) === 'active');
    });
  }

  it('lose no query over an upgrade', () => losesNothing('dpkg --install /mnt/lacuna.deb'));

  it('follow server.listen over a reload', async () => {
    await configure(2, '127.0.0.2:53');
    await machine.run('systemctl reload lacuna');
    expect(await bound()).to.eql(Array(4).fill('127.0.0.2:53'));
    await losesNothing('systemctl restart lacuna', '127.0.0.2');
  });

  it('stay as they are when a reload fails', async () => {
    await configure(2, '127.0.0.3:53', '192.0.2.1:53');
    expect((await machine.attempt('systemctl reload lacuna')).status).to.equal(1);
    expect(await bound()).to.eql(Array(4).fill('127.0.0.2:53'));
    expect(await stored()).to.equal(4);
  });

  it('are all read by fewer workers', async () => {
    await configure(1, '127.0.0.2:53');
    await losesNothing('systemctl restart lacuna', '127.0.0.2');
  });

  it('follow server.listen over a restart, even to an address that overlaps', async () => {
    await configure(1, '0.0.0.0:53');
    await machine.run('systemctl restart lacuna');
    expect(await bound()).to.eql(Array(2).fill('0.0.0.0:53'));
    await losesNothing('systemctl restart lacuna', '127.0.0.4');
  });

  it('go on answering while logrotate starts a new query log', async () => {
    await until(async () => (await machine.run(`cat ${LOG}`)).includes('localhost'));
    await machine.run('logrotate --force /etc/logrotate.d/lacuna');
    await dig('127.0.0.1', 'rotated.localhost');
    await until(async () => (await machine.run(`cat ${LOG}`)).includes('rotated'));
    expect(await machine.run(`cat ${LOG}.1`)).not.to.include('rotated');
  });

  it('are closed by a stop', async () => {
    await machine.run('systemctl stop lacuna');
    await until(async () => (await bound()).length === 0);
  });
});
