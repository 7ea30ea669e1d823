import { expect } from 'chai';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { FakeClock } from '../../src/lab/index.js';
import { Backlog } from '../../src/flood/backlog.js';
import { parseName } from '../../src/wire/name-text.js';

describe('the backlog', () => {
  /** `add` queues work that takes `cost` seconds, and `done` lists it as it is done. */
  function rig(cost) {
    const clock = new FakeClock();
    const backlog = new Backlog(clock);
    const done = [];
    const add = (parent, count) => {
      for (let index = 0; index < count; index++) {
        backlog.turn(parseName(parent)).then(() => {
          clock.jump(cost);
          done.push(`${index}.${parent}`);
        });
      }
    };
    return { backlog, done, add };
  }

  it('lets a few go on within the same turn', async () => {
    const { backlog, done, add } = rig(1);
    add('a', 3);
    await nextTurn();
    expect([done, backlog.isBehind, backlog.size]).to.eql([['0.a', '1.a', '2.a'], false, 0]);
  });

  for (const [cost, perTurn] of [
    [0, 64],
    [0.0002, 16],
    [1, 8],
  ]) {
    it(`lets ${perTurn} of a burst go at each turn if one takes ${cost} s`, async () => {
      const { backlog, done, add } = rig(cost);
      add('a', 200);
      await nextTurn();
      const before = done.length;
      await nextTurn();
      expect([done.length - before, backlog.isBehind]).to.eql([perTurn, true]);
      for (let turn = 0; turn < 25; turn++) await nextTurn();
      expect(done).to.eql(Array.from({ length: 200 }, (_, index) => `${index}.a`));
      expect(backlog.isBehind).to.equal(false);
    });
  }

  it('does not keep other names behind a flood', async () => {
    const { done, add } = rig(1);
    add('flooded', 100);
    add('calm', 2);
    await nextTurn();
    expect(done.slice(0, 5)).to.eql(['0.flooded', '0.calm', '1.flooded', '1.calm', '2.flooded']);
  });
});
