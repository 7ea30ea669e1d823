import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { startWorld } from '../support/daemon-world.js';
import { cleanUp, until } from '../support/process.js';
import { newDirectory, run, startDaemon } from './support/tools.js';

describe('the query log', () => {
  afterEach(cleanUp);

  it('reaches fstrm_capture from every worker, also after its restart, and dnstap-read reads it', async () => {
    const directory = newDirectory();
    const socket = join(directory, 'socket');
    const capture = (name) => {
      rmSync(socket, { force: true });
      const command = [
        'fstrm_capture',
        '-t',
        'protobuf:dnstap.Dnstap',
        '-u',
        socket,
        '-w',
        join(directory, name),
      ];
      // Without a buffer, the file is up to date when the program is killed.
      return startDaemon(
        ['stdbuf', '-o0', 'sh', '-c', 'exec "$@" >"$0"', join(directory, name), ...command.with(-1, '-')],
        () => statSync(socket),
      );
    };
    const read = (name, ...flags) => run('dnstap-read', ...flags, join(directory, name)).catch(() => '');
    const lines = async (name) => (await read(name)).split('\n').slice(0, -1);
    const connections = () => world.server.log().match(/sending dnstap/g)?.length ?? 0;

    let stop = await capture('first');
    const world = await startWorld(`server.workers = 2\nquery-log.dnstap = "${socket}"`);
    await until(connections);
    await world.outcomes('www.example.', 20);
    await until(async () => (await lines('first')).length === 40);
    const [query, reply] = await lines('first');
    expect(query).to.match(/ CQ 127\.0\.0\.1:\d+ -> .*UDP \d+b www\.example\/IN\/A$/);
    expect(reply).to.match(/ CR 127\.0\.0\.1:\d+ <- .*UDP \d+b www\.example\/IN\/A$/);
    expect(await read('first', '-p')).to.match(/www\.example\.\s+\d+\s+IN\s+A\s+192\.0\.2\.2/);

    await stop();
    await world.server.logged(/cannot send dnstap/);
    expect(await world.outcomes('mail.example.', 5)).to.equal('NOERROR secure');
    await until(async () => (await world.ctl('stats')).unlogged.dnstap === 5);
    stop = await capture('second');
    await until(
      async () =>
        (await world.server.ask('nope.example.')) &&
        (await read('second', '-y')).includes('status: NXDOMAIN'),
    );
    await stop();
  });

  it('costs only counted lines while the disk is full, and tears no later line', async () => {
    const disk = newDirectory();
    await run('mount', '-t', 'tmpfs', '-o', 'size=16k', 'tmpfs', disk);
    try {
      writeFileSync(join(disk, 'ballast'), Buffer.alloc(12 * 1024));
      const file = join(disk, 'queries');
      const world = await startWorld(`query-log.file = "${file}"`);
      await until(() => existsSync(file));
      expect(await world.outcomes('www.example.', 100)).to.equal('NOERROR secure');
      await world.server.logged(/cannot write .*no space left/);
      const whole = () =>
        readFileSync(file, 'utf8')
          .split('\n')
          .filter((line) => line.endsWith('}'));
      await until(async () => (await world.ctl('stats')).unlogged.file + whole().length === 100);
      rmSync(join(disk, 'ballast'));
      await world.server.ask('mail.example.');
      await world.server.logged(/is being written again/);
      expect(JSON.parse(whole().at(-1)).name).to.equal('mail.example.');
    } finally {
      await cleanUp();
      await run('umount', disk);
    }
  });
});
