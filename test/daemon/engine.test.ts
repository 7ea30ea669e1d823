import { expect } from 'chai';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

const MIB = 2 ** 20;

/** The greatest size of the young generation in a process whose objects live for a while, as waiting misses do. */
async function youngBytesWith(misses: number) {
  const source = `
    import { getHeapSpaceStatistics } from 'node:v8';
    import { tuneEngine } from '${new URL('../../src/daemon/worker/engine.ts', import.meta.url)}';
    tuneEngine(() => ${misses});
    const waiting = [];
    let most = 0;
    for (let turn = 0; turn < 500; turn++) {
      waiting[turn % 100] = Array.from({ length: 6000 }, (_, index) => ({ index }));
      await new Promise(setImmediate);
      most = Math.max(most, getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').space_size);
    }
    console.log(String(most));`;
  const args = ['--max-semi-space-size=256', '--import=tsx', '--input-type=module', '-e', source];
  return Number((await promisify(execFile)(process.execPath, args, { timeout: 25_000 })).stdout);
}

// The engine is adjusted some time after a collection, so the size may double once more than is meant.
describe("a worker's young generation", () => {
  it('stays small while few misses wait', async () => {
    expect(await youngBytesWith(100)).to.be.within(MIB, 36 * MIB);
  });

  it('grows, within a bound, while thousands do', async () => {
    expect(await youngBytesWith(10_000)).to.be.within(48 * MIB, 132 * MIB);
  });
});
