import { expect } from 'chai';
import { FakeClock } from '../../src/lab/index.js';
import { atMost, backOff } from '../../src/system/waiting.js';

describe('waiting', () => {
  it('backs off from the first wait to the longest', () => {
    const next = (last) => backOff(last, { first: 5, longest: 60 });
    expect([0, 1, 5, 20, 40, 60].map(next)).to.deep.equal([5, 5, 10, 40, 60, 60]);
  });

  const cases = [
    { what: 'resolves', make: () => Promise.resolve(), inTime: true },
    { what: 'rejects', make: () => Promise.reject(new Error('no')), inTime: true },
    { what: 'never settles', make: () => new Promise(() => {}), inTime: false },
  ];
  for (const { what, make, inTime } of cases) {
    it(`${inTime ? 'stops waiting' : 'waits out the limit'} for a promise that ${what}`, async () => {
      const clock = new FakeClock();
      const started = clock.now();
      expect(await clock.run(atMost(clock, 3, make()))).to.equal(inTime);
      expect(clock.now() - started).to.equal(inTime ? 0 : 3);
    });
  }
});
