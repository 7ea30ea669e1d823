import { expect } from 'chai';
import { MAX_WAITING, Scheduler } from '../../src/flood/scheduler.js';
import { FakeClock } from '../../src/lab/index.js';
import { ownQuery } from '../../src/resolver/query.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { times } from '../support/tampering.js';
import { victimRig } from '../support/traffic.js';

const clientOf = (text) => ({ address: text[0], port: Number(text[1]) });

describe('the scheduler', () => {
  for (const [what, arrivals, order] of [
    ['addresses take turns', 'a1 a1 a1 b1 b1 c1', 'a1 b1 c1 a1 b1 a1'],
    ['so do the ports of one', 'a1 a1 a1 a2', 'a1 a2 a1 a1'],
    ['many ports gain an address nothing', 'a1 a2 a3 b1 b1', 'a1 b1 a2 b1 a3'],
  ]) {
    it(what, async () => {
      const clock = new FakeClock();
      const scheduler = new Scheduler(clock);
      const done = [];
      for (const client of arrivals.split(' '))
        scheduler.enqueue(scheduler.enter(clientOf(client)), () => done.push(client), false);
      await clock.advance(0);
      expect(done.join(' ')).to.equal(order);
    });
  }

  it('starts only a few fetches in one turn of the event loop', async () => {
    const scheduler = new Scheduler(new FakeClock());
    let started = 0;
    const start = () => (started++, scheduler.countFetch(1));
    times(100, () => scheduler.enqueue(scheduler.enter(clientOf('a1')), start, false));
    await new Promise(setImmediate);
    expect(started).to.equal(8);
  });

  it('turns away whoever fills it, and has room for others', () => {
    const scheduler = new Scheduler(new FakeClock());
    const places = [];
    while (scheduler.hasRoom(clientOf('a1'), 0)) places.push(scheduler.enter(clientOf('a1')));
    expect(places).to.have.length(MAX_WAITING / 3);
    expect(['a2', 'b1'].map((client) => scheduler.hasRoom(clientOf(client), 0))).to.deep.equal([true, true]);
    scheduler.leave(places[0]);
    expect(scheduler.hasRoom(clientOf('a1'), 0)).to.equal(true);
  });

  it('counts the queries that join a fetch, and leaves their client room for other questions', async () => {
    const rig = victimRig({ style: 'unsigned' });
    rig.authority.state = 'silent';
    const query = ownQuery({ name: parseName('www.victim.tld.'), type: RrType.A });
    const waiting = [];
    for (let batch = 0; batch < 20; batch++) {
      const answers = times(1000, () => rig.resolver.answer(query, rig.clock.now()));
      waiting.push(...answers.filter((answer) => answer instanceof Promise));
      await rig.clock.advance(0.001);
    }
    expect(waiting.length).to.be.within(MAX_WAITING / 4, MAX_WAITING / 3);
    const other = await rig.clock.run(
      rig.resolver.resolve({ name: parseName('a.calm.tld.'), type: RrType.A }),
    );
    expect(other.failure).to.equal(undefined);
  });
});
