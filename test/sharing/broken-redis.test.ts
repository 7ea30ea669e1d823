import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect } from 'chai';
import { FakeClock } from '../../src/lab/index.js';
import { FlushThrottle } from '../../src/sharing/flush-throttle.js';
import { SharingCounters } from '../../src/sharing/counters.js';
import { Outbox } from '../../src/sharing/outbox.js';
import { packFlush } from '../../src/sharing/parcel.js';
import { ROOT } from '../../src/wire/name.js';
import { until } from '../support/process.js';
import { makeInstance, makeLab, ZONE } from '../support/sharing-rig.js';

describe('a server that is not the Redis it should be', () => {
  const behaviours = {
    'hangs up': (socket) => socket.destroy(),
    'says nothing': () => undefined,
    'talks nonsense': (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'),
    'quotes the password': (socket) => socket.write('-ERR what is s3/cret?\r\n'),
  };
  for (const [what, reply] of Object.entries(behaviours)) {
    it(`costs no answer and leaks no password if it ${what}`, async () => {
      let requests = 0;
      const server = createServer((socket) =>
        socket.on('error', () => undefined).on('data', () => (requests++, reply(socket))),
      );
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const redis = `redis://:s3%2Fcret@127.0.0.1:${server.address().port}`;
      const instance = makeInstance(makeLab(), { redis });
      const { clock, logs, sharing } = instance;
      try {
        await until(() => requests > (what === 'says nothing' ? 0 : 1));
        const asked = clock.now();
        expect(await instance.ask('nope.example.')).to.include({ rcode: 'NXDOMAIN', ad: true });
        expect(clock.now() - asked).to.be.at.most(0.5);
        await clock.run(sharing.flush(ZONE, true));
        expect(logs.map(({ event }) => event)).to.include('redis-flush');
        expect(JSON.stringify(logs)).not.to.include('cret');
      } finally {
        await clock.run(sharing.close());
        await once(server.close(), 'close');
      }
    });
  }
});

describe('the outbox', () => {
  it('drops the oldest ranges while Redis is away, but no flush, and sends flushes first', async () => {
    const counters = new SharingCounters();
    const sent = [];
    let isOpen = false;
    const outbox = new Outbox(counters, {
      isOpen: () => isOpen,
      sendRanges: async (parcels) => void sent.push(...parcels),
      sendFlush: async (flush) => void sent.push(flush),
    });
    const message = Buffer.alloc(30000);
    for (let asOf = 0; asOf < 1000; asOf++) {
      outbox.add(asOf === 500 ? packFlush(ZONE, false, asOf) : { kind: 'ranges', name: ZONE, asOf, message });
    }
    isOpen = true;
    await outbox.send();
    expect(sent.length * message.length).to.be.below(5e6);
    expect(counters.dropped).to.equal(1000 - sent.length);
    expect([sent[0].asOf, sent.at(-1).asOf]).to.deep.equal([500, 999]);
  });
});

describe('flushes heard from Redis', () => {
  it('are done at once when they are few, and as one flush of everything when they pour in', async () => {
    const clock = new FakeClock();
    const done = [];
    const throttle = new FlushThrottle(clock, ({ name }) => done.push(name));
    throttle.add([packFlush(ZONE, false, clock.now())]);
    expect(done).to.deep.equal([ZONE]);
    for (let count = 0; count < 1000; count++) throttle.add([packFlush(ZONE, false, clock.now())]);
    await clock.advance(1);
    expect(done[1]).to.equal(ROOT);
    expect(done.length).to.be.below(20);
  });
});
