import { expect } from 'chai';
import { fitCache, holdsMoreApart, measureRoom, workerOptions } from '../../src/daemon/main/memory.js';
import { canSharePort } from '../../src/server/listeners.js';
import { childrenOf, startWorld } from '../support/daemon-world.js';
import { cleanUp } from '../support/process.js';

const MIB = 2 ** 20;
const room = (machine, heap, isHeapChosen = false) => ({
  machine: machine * MIB,
  heap: heap * MIB,
  isHeapChosen,
});
const [SMALL, LARGE, CHOSEN] = [room(500, 233), room(32768, 3800), room(32768, 178, true)];

describe('the cache is fitted to the memory', () => {
  for (const [what, wanted, children, where, held, cause] of [
    ['the default on a small machine', 128, 0, SMALL, 128],
    ['too much for a small machine', 2048, 1, SMALL, 185, /500 MiB of memory; holding 185 MiB/],
    ['too many workers for a small machine', 128, 4, SMALL, 8, /memory with 4 workers/],
    ['a tiny cache, whatever the machine', 1, 4, SMALL, 1],
    ['more than the default heap, in a child', 8192, 1, LARGE, 8192],
    ['more than the default heap, after a reload', 8192, 0, LARGE, 2886, /sized at the start/],
    ["more than the operator's heap, in each child", 512, 2, CHOSEN, 200, /--max-old-space-size/],
  ]) {
    it(what, () => {
      const { size, warning } = fitCache(wanted * MIB, children, where);
      expect(size / MIB).to.equal(held);
      expect(warning ?? '').to.match(cause ?? /^$/);
    });
  }

  it('runs a single worker apart only where that lets it hold more', () => {
    expect(holdsMoreApart(8192 * MIB, LARGE)).to.equal(true);
    expect([SMALL, LARGE, CHOSEN].map((where) => holdsMoreApart(128 * MIB, where))).not.to.include(true);
  });

  it("gives a child the machine's memory as its heap, unless the operator has chosen", () => {
    expect(workerOptions(LARGE).at(-1)).to.equal('--max-old-space-size=32768');
    expect(workerOptions(CHOSEN)).to.deep.equal(process.execArgv);
  });
});

describe('a server with more cache than heap', () => {
  afterEach(cleanUp);

  it("holds what fits in the operator's heap, and says so at the start and at a reload", async () => {
    const env = { NODE_OPTIONS: '--max-old-space-size=178' };
    const { server, ctl, rewrite } = await startWorld('cache.size = "2GiB"', { env });
    await server.logged(/cache.size of 2048 MiB is too large .* holding 100 MiB/);
    rewrite('cache.size = "1GiB"');
    expect((await ctl('reload')).warnings.join()).to.match(/1024 MiB is too large/);
    expect((await ctl('stats')).cacheLimit).to.equal(100 * MIB);
  });

  const isRoomy = canSharePort() && holdsMoreApart(2 ** 40, measureRoom());
  (isRoomy ? it : it.skip)('runs its one worker as a child process', async () => {
    const { server, outcomes } = await startWorld('cache.size = "1024GiB"');
    expect(childrenOf(server.pid)).to.have.length(1);
    expect(await outcomes('www.example.')).to.equal('NOERROR secure');
  });
});
