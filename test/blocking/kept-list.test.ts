import { expect } from 'chai';
import { KeptList } from '../../src/blocking/kept-list.js';
import { FakeClock } from '../../src/lab/index.js';
import { silentLog } from '../../src/system/log.js';

const SETTINGS = {
  source: 'https://lists.example/',
  name: 'list',
  subdomains: false,
  refresh: 600,
  ca: undefined,
  stateDir: undefined,
};

describe('a list whose download fails', () => {
  const cases: [number | undefined, number[]][] = [
    [undefined, [0, 5, 15, 35]],
    [1000, [0, 1000, 2000, 3000]],
  ];
  for (const [retryAfter, expected] of cases) {
    it(`is tried after ${expected.join(', ')} s if Retry-After is ${retryAfter}`, async () => {
      const clock = new FakeClock();
      const began = clock.now();
      const times: number[] = [];
      const run = async () => {
        times.push(Math.round(clock.now() - began));
        return { kind: 'failed', error: 'busy', retryAfter } as const;
      };
      const list = new KeptList(SETTINGS, { clock, log: silentLog, run, onChange: () => undefined });
      await list.start(SETTINGS);
      // A reload is no reason to ask a server that wants to be left alone.
      if (retryAfter) await list.start(SETTINGS);
      await clock.advance(expected.at(-1)! + 1);
      list.close();
      expect(times).to.eql(expected);
    });
  }
});
