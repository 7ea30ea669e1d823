import { expect } from 'chai';
import { shareOf } from '../../src/daemon/main/shares.js';
import { WorkerLog } from '../../src/daemon/main/merged-log.js';
import { FakeClock } from '../../src/lab/index.js';
import { canSharePort } from '../../src/server/listeners.js';
import { load } from '../support/scratch.js';
import { cleanUp, until } from '../support/process.js';
import { childrenOf, isAlive, startWorld } from '../support/daemon-world.js';

const TWO = 'server.workers = 2';

(canSharePort() ? describe : describe.skip)('two workers', () => {
  afterEach(cleanUp);

  it('are replaced when they die, with the settings of the moment and no counter going down', async () => {
    const { server, ctl, outcomes } = await startWorld(TWO);
    await ctl('nta', 'add', 'broken');
    expect(await outcomes('www.broken.', 20)).to.equal('NOERROR');
    const before = await ctl('stats');
    for (const pid of childrenOf(server.pid)) process.kill(pid, 'SIGKILL');
    await server.logged(/answers again[^]*answers again/);
    const after = await ctl('stats');
    expect(after.workers).to.eql({ configured: 2, running: 2, restarts: 2 });
    expect(after.answers).to.eql(before.answers);
    expect(await outcomes('www.broken.', 20)).to.equal('NOERROR');
  });

  for (const signal of ['SIGTERM', 'SIGKILL']) {
    it(`end with the main process on ${signal}`, async () => {
      const { server } = await startWorld(TWO);
      const workers = childrenOf(server.pid);
      expect(workers).to.have.length(2);
      const { code, stderr } = await server.stop(signal);
      expect(code).to.equal(signal === 'SIGTERM' ? 0 : null);
      expect(stderr).not.to.match(/error/i);
      await until(() => !workers.some(isAlive));
    });
  }

  it("do not join another server's workers on their port", async () => {
    const { server } = await startWorld(TWO);
    const { code, stderr } = await server.run('serve', '--listen', `127.0.0.1:${server.port}`);
    expect(code).to.equal(1);
    expect(stderr).to.include('already in use');
  });

  it('report a flood once, and together', async () => {
    const { server, ctl } = await startWorld(`${TWO}\n[shield]\nmisses-per-second = 20`);
    let asked = 0;
    await until(async () => {
      await Promise.all(Array.from({ length: 100 }, () => server.ask(`n${asked++}.plain.`)));
      return asked >= 500 && server.log().includes('flood-start');
    });
    expect((await ctl('stats')).floodedZones).to.eql(['plain.']);
    expect(server.log().match(/flood on plain/g)).to.have.length(1);
  });
});

describe("a worker's share", () => {
  it('divides the cache and every rate of the shield, but never to nothing', () => {
    const config = load('cache.size = "4MiB"\n[[zone]]\nname = "a"\nshield = { upstream-per-second = 2 }');
    const { cache, shield, zones } = shareOf(config, [], 4).resolver;
    expect(cache.size).to.equal(2 ** 20);
    expect(shield).to.include({ missesPerSecond: 250, upstreamPerSecond: 50, negativeShare: 0.9 });
    expect(zones[0].shield).to.eql({ upstreamPerSecond: 1 });
  });
});

describe("the workers' log", () => {
  it("drops another worker's echo of a line, for a while", async () => {
    const [lines, clock] = [[], new FakeClock()];
    const log = new WorkerLog({ info: (_event, message) => lines.push(message) }, 2, clock);
    const write = (worker, message) => log.write(worker, { level: 'info', event: 'flood-end', message });
    write(1, 'a1. ended; 10 shed');
    write(2, 'a1. ended; 12 shed');
    write(2, 'a2. ended; 12 shed');
    await clock.advance(11);
    write(2, 'a1. ended; 7 shed');
    expect(lines).to.eql([
      'a1. ended; 10 shed (worker 1 of 2)',
      'a2. ended; 12 shed (worker 2 of 2)',
      'a1. ended; 7 shed (worker 2 of 2)',
    ]);
  });
});
