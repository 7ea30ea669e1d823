import { expect } from 'chai';
import { parseSubnet } from '../../src/config/formats/values.js';
import { parseName } from '../../src/wire/name-text.js';
import { queryFor } from '../support/rig.js';
import { HOSTILE, recordingRig } from '../support/query-log-rig.js';

const entriesOf = (samples) => samples.flatMap(({ sightings }) => sightings.map(({ entry }) => entry));

describe('recording queries', () => {
  let rig;
  beforeEach(() => (rig = recordingRig()));

  it('sees none unless somebody wants them', async () => {
    await rig.recorder.configure({ file: undefined, dnstap: undefined });
    expect(rig.responder.observer).to.equal(undefined);
    await rig.follow();
    expect(rig.responder.observer).to.be.a('function');
    rig.recorder.unfollow(1);
    expect(rig.responder.observer).to.equal(undefined);
  });

  it('tells who asked what, and what became of it', async () => {
    await rig.ask('www.example.');
    const take = await rig.follow();
    await rig.ask('Nope.example.', 'MX', { client: '2001:db8::1', channel: 'tls' });
    const [{ time, ...entry }] = entriesOf(await take());
    expect(Date.parse(time)).to.be.closeTo(Date.now(), 10_000);
    expect(entry).to.eql({
      client: '2001:db8::1',
      protocol: 'tls',
      name: 'nope.example.',
      type: 'MX',
      rcode: 'NXDOMAIN',
      security: 'secure',
      source: 'upstream',
      duration: 0.01,
      extendedError: null,
    });
  });

  for (const [what, query, expected, code] of [
    ['a hit', queryFor('nope.example.'), { rcode: 'NXDOMAIN', duration: 0 }],
    ['synthesis', queryFor('new.example.'), { source: 'synthesis', security: 'secure' }, 29],
    ['a bogus name', queryFor('www.broken.'), { rcode: 'SERVFAIL', source: 'failed', security: 'bogus' }, 7],
    ['a transfer', queryFor('example.', 'AXFR'), { type: 'AXFR', rcode: 'REFUSED', source: 'rejected' }, 21],
    ['a query cut short', queryFor('example.').subarray(0, 14), { name: null, type: null, rcode: 'FORMERR' }],
    ['a hostile name', queryFor(HOSTILE), { name: HOSTILE }],
  ]) {
    it(`records ${what}`, async () => {
      await rig.ask('nope.example.');
      const take = await rig.follow();
      await rig.clock.run(rig.exchange(query));
      const [entry] = entriesOf(await take());
      expect(entry).to.include(expected);
      if (code) expect(entry.extendedError.code).to.equal(code);
    });
  }

  for (const [filter, expected] of [
    [{ clients: ['192.0.2.0/25'] }, 'www.example. nope.example.'],
    [{ clients: ['192.0.2.200', '::1'] }, 'www.broken. notexample.'],
    [{ names: ['example.'] }, 'www.example. nope.example.'],
    [{ outcomes: ['bogus'] }, 'www.broken.'],
    [{ outcomes: ['failed', 'noerror'] }, 'www.example. www.broken.'],
    [{ outcomes: ['nxdomain'], clients: ['::/0'] }, 'notexample.'],
    [{ outcomes: ['blocked'] }, ''],
  ]) {
    it(`filters by ${JSON.stringify(filter)}`, async () => {
      const { clients = [], names = [], outcomes = [] } = filter;
      const take = await rig.follow({
        clients: clients.map(parseSubnet),
        names: names.map((name) => parseName(name)),
        outcomes,
      });
      await rig.ask('www.example.', 'A', { client: '192.0.2.1' });
      await rig.ask('nope.example.', 'A', { client: '192.0.2.2' });
      await rig.ask('www.broken.', 'A', { client: '192.0.2.200' });
      await rig.ask('notexample.', 'A', { client: '::1' });
      expect(entriesOf(await take()).map(({ name }) => name)).to.have.members(
        expected.split(' ').filter(Boolean),
      );
    });
  }

  it('only counts most of a flood, and still has room for other outcomes', async () => {
    const take = await rig.follow({}, 10);
    await rig.burst(5001);
    await rig.ask('www.broken.');
    const samples = (await take()).map(({ outcome, seen, sightings }) => [outcome, seen, sightings.length]);
    expect(samples).to.eql([
      ['upstream', 1, 1],
      ['cache', 5000, 10],
      ['bogus', 1, 1],
    ]);
    expect(await take()).to.eql([]);
  });

  it('times only the replies that wait', async () => {
    await rig.ask('www.example.');
    const before = rig.responder.latency.counts();
    await rig.ask('www.example.');
    rig.lab.server('example.').latency = 0.04;
    await rig.ask('mail.example.');
    const gained = rig.responder.latency.counts().map((count, bucket) => count - before[bucket]);
    expect(gained).to.eql([1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]);
  });
});
