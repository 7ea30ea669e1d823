import { expect } from 'chai';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { seededRandom } from '../../src/lab/index.js';
import { ownQuery } from '../../src/resolver/query.js';
import { THIS_PROCESS } from '../../src/wire/client.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRig } from '../support/rig.js';
import { times } from '../support/tampering.js';
import { labels, RTT } from '../support/traffic.js';

/** Virtual time makes CPU free, so these tests charge for it: a core that fetches 800 names a second. */
const CAPACITY = 800;
const COST = { fetch: 1 / CAPACITY, query: 1 / (30 * CAPACITY) };

const WILDCARD = { style: 'unsigned', text: '* A 192.0.2.1' };
const realNames = times(100, (at) => `host${at}`);
const realHosts = realNames.map((name) => `${name} A 192.0.2.1`).join('\n');

async function makeWorld(victims) {
  const zones = victims.map((zone, at) => ({ origin: `victim${at}.`, ...zone }));
  const shield = { 'misses-per-second': 200, 'upstream-per-second': 50 };
  const rig = makeRig([{ origin: 'calm.', ...WILDCARD }, ...zones], { shield }, { latency: RTT });
  for (const { origin } of [{ origin: 'calm.' }, ...zones]) {
    await rig.ask(origin, 'SOA');
    rig.lab.server(origin).tamper = (reply) => (rig.clock.jump(COST.fetch), reply);
  }
  return rig;
}

const clientAt = (number, port = 5300) => ({
  address: String.fromCharCode(10, number >> 16, (number >> 8) & 255, number & 255),
  port,
});

/** Sources that each ask about once a second, from a new port each time. */
function botnet(size, seed) {
  const random = seededRandom(seed);
  return () => clientAt(1 + random(size), random(65536));
}

function under(zones, seed, depth = 1) {
  const label = labels(seed);
  return (index) => `${times(depth, label).join('.')}.${zones[index % zones.length]}`;
}

/**
 * Runs streams of `{ rate, name, client, from }` as an event loop would: each turn reads what has arrived and fires
 * the timers that are due. Returns for each query when it was sent and how long its answer took, if it got one.
 */
async function run({ clock, resolver }, seconds, ...streams) {
  const start = clock.now();
  const sent = streams.map(() => []);
  let open = 0;
  while (clock.now() < start + seconds || open > 0) {
    const turn = clock.now();
    streams.forEach(({ rate, name, client, from = 0 }, stream) => {
      for (let index; (index = sent[stream].length) < rate * (Math.min(turn - start, seconds) - from);) {
        const record = { at: from + index / rate, took: Infinity };
        const question = { name: parseName(name(index)), type: RrType.A };
        sent[stream].push(record);
        open++;
        clock.jump(COST.query);
        const answer = resolver.answer({ ...ownQuery(question), client: client(index) }, clock.now());
        void Promise.resolve(answer).then(({ failure }) => {
          if (!failure) record.took = clock.now() - start - record.at;
          open--;
        });
      }
    });
    clock.fireDue();
    await nextTurn();
    if (clock.now() === turn) clock.jump(0.005);
  }
  return sent;
}

const shareWithin = (seconds, queries) =>
  queries.filter(({ took }) => took <= seconds).length / queries.length;

describe('past capacity', () => {
  for (const [sources, client] of [
    ['one socket', () => clientAt(1)],
    ['many addresses', botnet(3000, 1)],
  ]) {
    for (const load of [2, 5]) {
      it(`most of the core still gives timely answers, at ${load} times capacity from ${sources}`, async () => {
        const rig = await makeWorld([WILDCARD]);
        const [flood] = await run(rig, 8, { rate: load * CAPACITY, name: under(['victim0.'], 1), client });
        const late = flood.filter(({ at }) => at >= 5);
        expect(load * shareWithin(1, late)).to.be.above(0.7);
        expect(flood.filter(({ took }) => took > 2 && took < Infinity)).to.eql([]);
        const shed = flood.filter(({ took }) => took === Infinity).length;
        expect(rig.resolver.counters).to.include({ overloaded: shed, shed: 0 });
      });
    }
  }

  it('a burst that can be served in time is not shed, even soon after an overload', async () => {
    const rig = await makeWorld([WILDCARD]);
    const client = () => clientAt(1);
    await run(rig, 2.5, { rate: 4 * CAPACITY, name: under(['victim0.'], 1), client });
    await rig.clock.advance(0.5);
    const [burst] = await run(rig, 0.1, { rate: 10 * CAPACITY, name: under(['victim0.'], 2), client });
    expect(shareWithin(2, burst)).to.equal(1);
  });

  it('a signed zone sheds nothing on arrival, since its ranges may answer a miss that waits', async () => {
    const rig = await makeWorld([
      {
        algorithm: 15,
        text: times(3000, labels(9))
          .map((name) => `${name} A 192.0.2.1`)
          .join('\n'),
      },
    ]);
    const [flood] = await run(rig, 2.5, {
      rate: 6 * CAPACITY,
      name: under(['victim0.'], 1),
      client: () => clientAt(1),
    });
    expect(rig.resolver.counters.overloaded).to.be.above(0);
    expect(
      shareWithin(
        2,
        flood.filter(({ at }) => at > 2),
      ),
    ).to.be.above(0.9);
  });

  it('zones share the core equally, however much each is asked', async () => {
    const rig = await makeWorld([WILDCARD, WILDCARD]);
    const floods = await run(
      rig,
      5,
      { rate: CAPACITY, name: under(['victim0.'], 1), client: () => clientAt(1) },
      { rate: 4 * CAPACITY, name: under(['victim1.'], 2), client: botnet(3000, 1) },
    );
    const [small, large] = floods.map((all) => all.filter(({ at, took }) => at >= 3 && took < 2).length);
    expect(small / large).to.be.within(0.7, 1.4);
  });

  it('a heavy client whose names all exist leaves a light one its share of the same zone', async () => {
    const rig = await makeWorld([WILDCARD]);
    const [, light] = await run(
      rig,
      4,
      { rate: 3 * CAPACITY, name: under(['victim0.'], 1), client: () => clientAt(1) },
      { rate: 10, name: under(['victim0.'], 2), client: (index) => clientAt(2, index) },
    );
    expect(shareWithin(0.5, light)).to.equal(1);
  });
});

describe('below capacity', () => {
  for (const seed of [1, 2]) {
    it(`nothing is shed or kept waiting, whoever asks (seed ${seed})`, async () => {
      const rig = await makeWorld([WILDCARD, WILDCARD]);
      const name = under(['calm.', 'victim0.', 'victim1.'], seed);
      const [all] = await run(rig, 3, { rate: 0.9 * CAPACITY, name, client: botnet(10 ** seed, seed) });
      expect(shareWithin(0.1, all)).to.equal(1);
    });
  }
});

describe('a flood from many addresses', () => {
  const unsigned = { style: 'unsigned', text: realHosts };
  const unshielded = { style: 'unsigned', text: `${realHosts}\n* A 192.0.2.1` };
  const large = {
    algorithm: 15,
    text: `${realHosts}\n${times(2500, labels(9)).join(' A 192.0.2.1\n')} A 192.0.2.1`,
  };
  for (const [what, victims, depth] of [
    ['an unsigned zone', [unsigned]],
    ['a large signed zone', [large]],
    ['an unsigned wildcard', [unshielded]],
    ['an unsigned wildcard, two labels down', [unshielded], 2],
    ['several zones at once', [unshielded, unsigned, unshielded, unshielded]],
  ]) {
    it(`on ${what} spares clients that have never asked before`, async () => {
      const rig = await makeWorld(victims);
      const name = under(
        victims.map((_, at) => `victim${at}.`),
        1,
        depth,
      );
      const [, elsewhere, inside] = await run(
        rig,
        5,
        { rate: 4 * CAPACITY, name, client: botnet(3000, 1) },
        { rate: 20, from: 1, name: under(['calm.'], 2), client: (index) => clientAt(5000 + index) },
        {
          rate: 25,
          from: 1,
          name: (index) => `${realNames[index]}.victim0.`,
          client: (index) => clientAt(9000, index),
        },
      );
      expect(shareWithin(0.5, elsewhere)).to.equal(1);
      expect(shareWithin(0.5, inside)).to.be.at.least(0.9);
    });
  }

  it('that are forged afresh for each query spares a client that asks again', async () => {
    const rig = await makeWorld([unsigned]);
    const [, inside] = await run(
      rig,
      3,
      { rate: 4 * CAPACITY, name: under(['victim0.'], 1), client: (index) => clientAt(1 + index) },
      {
        rate: 5,
        from: 1,
        name: (index) => `${realNames[index]}.victim0.`,
        client: (index) => clientAt(9000, index),
      },
    );
    expect(shareWithin(0.5, inside.slice(1))).to.equal(1);
  });
});

describe('the queries that wait for one fetch', () => {
  it('are bounded, and leave room for other zones', async () => {
    const rig = await makeWorld([WILDCARD]);
    rig.lab.server('victim0.').state = 'silent';
    const query = ownQuery({ name: parseName('www.victim0.'), type: RrType.A });
    const answers = times(60000, () => rig.resolver.answer(query, rig.clock.now()));
    expect(answers.at(-1).failure.text).to.include('too many queries');
    expect(await rig.ask('a.calm.')).to.include({ rcode: 'NOERROR' });
  });
});

describe('a flood from one socket', () => {
  const flooder = () => clientAt(1);

  it('over hundreds of zones leaves another client its turn', async () => {
    const rig = await makeWorld([WILDCARD]);
    // Behind a forwarder, each domain takes turns as a zone does.
    rig.reconfigure({ zone: [{ name: '.', forward: ['192.0.2.53'] }], dnssec: { validate: false } });
    rig.lab.addForwarder('192.0.2.53').tamper = (reply) => (rig.clock.jump(COST.fetch), reply);
    const zones = times(1500, (at) => `d${at}.victim0.`);
    const [, honest] = await run(
      rig,
      2.5,
      { rate: 4 * CAPACITY, name: under(zones, 1), client: flooder },
      { rate: 20, from: 1, name: under(['calm.'], 2, 2), client: (index) => clientAt(2, index) },
    );
    expect(shareWithin(0.5, honest)).to.equal(1);
  });

  it('that asks a silent server for one known name with every type leaves fetches for others', async () => {
    const rig = await makeWorld([WILDCARD]);
    await rig.ask('www.victim0.');
    rig.lab.server('victim0.').state = 'silent';
    const name = parseName('www.victim0.');
    times(9000, (at) =>
      rig.resolver.answer({ ...ownQuery({ name, type: 1000 + at }), client: flooder() }, rig.clock.now()),
    );
    await rig.clock.advance(0.01);
    expect(await rig.ask('a.calm.')).to.include({ rcode: 'NOERROR' });
  });

  for (const [who, honest] of [
    [
      'a socket that is in debt too',
      { name: (index) => `${realNames[index]}.victim0.`, client: () => clientAt(2) },
    ],
    [
      'its own names under another parent',
      { name: (index) => `${realNames[index]}.sub.victim0.`, client: flooder },
    ],
  ]) {
    it(`is capped without ${who}`, async () => {
      const rig = await makeWorld([{ style: 'unsigned', text: `${realHosts}\n*.sub A 192.0.2.1` }]);
      await run(rig, 0.5, { rate: 100, name: (index) => `typo${index}.`, client: () => clientAt(2) });
      const flood = { rate: 2 * CAPACITY, name: under(['victim0.'], 1), client: flooder };
      const [, real] = await run(rig, 3, flood, { rate: 10, from: 1, ...honest });
      expect(rig.resolver.counters.shed).to.be.above(3000);
      expect(shareWithin(0.5, real)).to.equal(1);
    });
  }
});

describe('an honest burst', () => {
  it('is not shed because its zone is far away', async () => {
    const rig = await makeWorld([WILDCARD]);
    Object.assign(rig.lab.server('victim0.'), { tamper: undefined, latency: 0.8 });
    const [burst] = await run(rig, 0.01, {
      rate: 400_000,
      name: under(['victim0.'], 1),
      client: () => clientAt(1),
    });
    expect(shareWithin(10, burst)).to.equal(1);
  });

  it('from a program that embeds the resolver may wait longer than a stub would', async () => {
    const rig = await makeWorld([WILDCARD]);
    const [burst] = await run(rig, 0.01, {
      rate: 250 * CAPACITY,
      name: under(['victim0.'], 1),
      client: () => THIS_PROCESS,
    });
    expect(shareWithin(10, burst)).to.equal(1);
  });
});
