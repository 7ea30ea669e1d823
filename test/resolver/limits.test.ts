import { expect } from 'chai';
import { dsOf, makeKey, parseRRsets, signRRset, ZSK_FLAGS } from '../../src/lab/index.js';
import { Budget } from '../../src/iterator/budget.js';
import { Flag, RrType } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { parseName } from '../../src/wire/name-text.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import {
  askedOf,
  each,
  lines,
  makeRig,
  says,
  spoil,
  timed,
  times,
  unsigned,
  when,
  WWW,
} from '../support/tampering.js';

const SECURE = { rcode: 'NOERROR', ad: true };
const plain = (origin, text = WWW, spec = {}) => ({ origin, style: 'unsigned', text, ...spec });
const example = (spec = {}) =>
  makeRig([
    { origin: 'example.', text: WWW, ...spec },
    { origin: 'other.', text: WWW },
  ]);

/** Asks, and expects a SERVFAIL with this reason and without a wait, after which other zones still resolve. */
async function expectLimit(rig, name, reason, type) {
  const reply = await timed(rig, name, type);
  expect(reply).to.include({ rcode: 'SERVFAIL', took: 0 });
  expect(reply.edeText).to.include(reason);
  expect(await rig.ask('www.other')).to.include(SECURE);
  return reply;
}

/** Puts so many wrong signatures before the right one. */
const padded = (count) => (rrset) => ({
  ...rrset,
  signatures: [...times(count, (at) => spoil(rrset.signatures[0], at)), ...rrset.signatures],
});

/** Keys with the tag of `key`, made by swapping two of its 16-bit words. They sign as it does. */
const twinsOf = (key, count) =>
  times(count, (at) => {
    const words = key.dnskey.match(/../gs);
    [words[2], words[3 + at]] = [words[3 + at], words[2]];
    return { ...key, dnskey: words.join('') };
  });

describe('the limits of validation', () => {
  it('eight RRSIGs are tried for an RRset', async () => {
    const [within, past] = [example(), example()];
    within.lab.server('example.').tamper = each('A', padded(7));
    past.lab.server('example.').tamper = each('A', padded(100));
    expect(await within.ask('www.example')).to.include(SECURE);
    await expectLimit(past, 'www.example', 'has a wrong signature');
  });

  it('eight signatures may be wrong in one query', async () => {
    const rig = example({ text: `a CNAME b\nb CNAME c\nc CNAME www\n${WWW}` });
    rig.lab.server('example.').tamper = each('CNAME', padded(3));
    await expectLimit(rig, 'a.example', 'limit of 8 wrong signatures');
  });

  for (const [twins, want] of [
    [1, SECURE],
    [2, { rcode: 'SERVFAIL', ede: Ede.DnssecBogus }],
    [25, { rcode: 'SERVFAIL', ede: Ede.DnssecBogus }],
  ]) {
    it(`two keys are tried for a tag: ${want.rcode} with ${twins} before the right one`, async () => {
      const zsk = makeKey({ flags: ZSK_FLAGS, seed: 'zsk' });
      const { ask } = example({ keys: [makeKey(), ...twinsOf(zsk, twins), zsk] });
      expect(await ask('www.example')).to.include(want);
    });
  }

  for (const [others, want] of [
    [7, SECURE],
    [8, { rcode: 'SERVFAIL', ede: Ede.DnskeyMissing }],
  ]) {
    it(`eight DS records are tried: ${want.rcode} with ${others} before the right one`, async () => {
      const keys = times(others + 1, (at) => makeKey({ seed: `${at}` }));
      const text = keys.map(
        (key) => `example. DS ${formatRdata(RrType.DS, dsOf(parseName('example'), key))}`,
      );
      const { ask } = makeRig([
        { origin: '.', text: text.join('\n') },
        { origin: 'example.', keys: keys.slice(-1), text: WWW },
      ]);
      expect(await ask('www.example')).to.include(want);
    });
  }

  it('a reply may have ten NSEC records', async () => {
    const text = lines(20, (at) => `h${at} A 192.0.2.1`);
    const [within, past] = [10, 11].map((count) => {
      const rig = example({ text });
      const ranges = rig.lab.zone('example.').chain().slice(0, count);
      rig.lab.server('example.').tamper = when(/^a\./, (reply) => ({
        ...reply,
        authority: [reply.authority[0], ...ranges],
      }));
      return rig;
    });
    expect(await within.ask('a.example')).to.include({ rcode: 'NXDOMAIN', ad: true });
    await expectLimit(past, 'a.example', 'over 10 NSEC or NSEC3 records');
  });

  it('a query gets 128 signature checks', async () => {
    const hop = (at) => ({
      origin: `z${at}.`,
      text: `*.in CNAME x.in.z${at + 1}.\n${lines(10, (host) => `h${host} A 192.0.2.1`)}`,
    });
    const rig = makeRig([...times(12, hop), { origin: 'other.', text: WWW }]);
    for (let at = 0; at < 12; at++) {
      const extra = rig.lab.zone(`z${at}.`).chain().slice(0, 9);
      rig.lab.server(`z${at}.`).tamper = when(/^x\.in.* A$/, (reply) => ({
        ...reply,
        authority: [...reply.authority, ...extra],
      }));
    }
    await expectLimit(rig, 'x.in.z0', 'limit of 128 signature checks');
  });

  it('a query gets 600 NSEC3 hashes', async () => {
    const rig = example({ style: 'nsec3' });
    const { origin, keys } = rig.lab.zone('example.');
    const ranges = parseRRsets(
      lines(9, (at) => `${'0'.repeat(31)}${at} NSEC3 1 0 0 0${at} ${'0'.repeat(30)}10 A`),
      'example.',
    );
    const authority = ranges.map((rrset) => signRRset(rrset, keys.slice(1), { signer: origin }));
    rig.lab.server('example.').tamper = when(/^(a\.){100}/, says('NXDOMAIN', { authority }));
    rig.reconfigure({ resolver: { 'qname-minimisation': false } });
    await expectLimit(rig, `${'a.'.repeat(100)}example`, 'limit of 600 NSEC3 hashes');
  });

  it('a cache lookup gets 150 rounds of SHA-1, and then the name is asked for', async () => {
    const { ask } = example({ style: 'nsec3', iterations: 30, text: '' });
    for (let at = 0; at < 20; at++) await ask(`n${at}.example`);
    expect(await ask('a.b.example')).to.include({ rcode: 'NXDOMAIN', synthesised: true, asked: 0 });
    expect(await ask('a.b.c.d.e.f.example')).to.include({ rcode: 'NXDOMAIN', synthesised: false, ad: true });
  });

  it('other clients get a turn after every eight signature checks', async () => {
    const { clock } = example();
    const budget = new Budget({ name: parseName('example'), type: RrType.A }, clock);
    const pauses = times(24, () => (budget.beforeSignatureCheck(), budget.pause()));
    expect(pauses.flatMap((pause, at) => (pause ? at + 1 : []))).to.deep.equal([8, 16, 24]);
    await clock.run(Promise.all(pauses));
  });

  it('six servers may give bogus data before the zone counts as broken', async () => {
    const addresses = times(13, (at) => `198.51.100.${at}`);
    const rig = example({ addresses });
    for (const address of addresses) rig.lab.server(address).tamper = each('A', unsigned);
    await expectLimit(rig, 'www.example', 'is signed, and the answer');
    expect(askedOf(rig.lab, 'example.').filter((question) => question === 'www.example. A')).to.have.length(
      6,
    );
  });
});

describe('the limits of iteration', () => {
  const other = { origin: 'other.', text: WWW };

  it('a chain may have twelve aliases', async () => {
    const rig = example({ text: `${lines(13, (at) => `c${at} CNAME c${at + 1}`)}\nc13 A 192.0.2.1` });
    expect(await rig.ask('c1.example')).to.include(SECURE);
    await expectLimit(rig, 'c0.example', '12 aliases');
  });

  for (const [where, host] of [
    ['another zone', 'victim.'],
    ['the zone itself', 'kid.evil.'],
  ]) {
    it(`of fifty name servers in ${where} that do not exist, a few are looked up`, async () => {
      const rig = makeRig([
        plain(
          'evil.',
          lines(50, (at) => `kid NS n${at}.${host}`),
        ),
        plain('victim.'),
        other,
      ]);
      await expectLimit(rig, 'www.kid.evil', '5 name servers without an address');
      expect(rig.lab.network.questions().filter((question) => /^n\d/.test(question))).to.have.length.within(
        5,
        8,
      );
    });
  }

  it('of fifty name servers thirteen are kept, and an address that they share is asked once', async () => {
    for (const [addressOf, asked] of [
      [(at) => `198.51.100.${at}`, 13],
      [() => '198.51.100.1', 1],
    ]) {
      const text = lines(50, (at) => `kid NS n${at}.kid\nn${at}.kid A ${addressOf(at)}`);
      const rig = makeRig([plain('evil.', text), other]);
      await expectLimit(rig, 'www.kid.evil', 'no server can be reached');
      expect(rig.lab.network.queries.filter(({ address }) => address.startsWith('198.51'))).to.have.length(
        asked,
      );
    }
  });

  /** A zone whose one server refers `depth` times to itself, one label at a time, before it answers. */
  function staircase(depth, text) {
    const rig = makeRig([plain('evil.', text, { addresses: ['192.0.2.66'] }), other], {
      resolver: { 'qname-minimisation': false },
    });
    const steps = new Map();
    rig.lab.server('evil.').tamper = (reply, { question: { name } }) => {
      steps.set(name, (steps.get(name) ?? 0) + 1);
      const zone = `${'a.'.repeat(steps.get(name) - 1)}${name.split('\0')[2]}.evil.`;
      const [ns, glue] = parseRRsets(`@ NS @\n@ A 192.0.2.66`, zone);
      return steps.get(name) > depth
        ? reply
        : says('NOERROR', { flags: Flag.QR, authority: [ns], additional: [glue] })(reply);
    };
    return rig;
  }
  const stairs = (name) => `${'a.'.repeat(100)}${name}.evil.`;

  it('a query gets 200 upstream queries, however many aliases it follows', async () => {
    const rig = staircase(90, `*.x CNAME ${stairs('y')}\n*.y CNAME ${stairs('z')}\n*.z A 192.0.2.1`);
    expect(await expectLimit(rig, stairs('x'), 'limit of 200 upstream queries')).to.include({ asked: 200 });
  });

  it('a query that has spent its queries leaves no failure on the name that it was led to', async () => {
    const rig = staircase(98, `*.x CNAME ${stairs('y')}\n*.y CNAME www.other.`);
    await rig.resolver.prime();
    await expectLimit(rig, stairs('x'), 'limit of 200 upstream queries');
  });

  /** Slow aliases take all but `left` seconds of a query, and then lead to `target`. */
  function dawdling(left, target) {
    const text = lines(
      4,
      (run) => `${lines(12, (at) => `r${run}c${at} CNAME ${at < 11 ? `r${run}c${at + 1}` : target}`)}`,
    );
    const rig = makeRig([plain('slow.', text), other]);
    rig.lab.server('slow.').latency = 0.7;
    return {
      ...rig,
      async prepare() {
        await rig.ask('slow', 'SOA');
        rig.lab.server('slow.').latency = (10 - left) / 12;
      },
    };
  }

  it('a query gets ten seconds, and others are answered meanwhile', async () => {
    const rig = dawdling(-2, 'www.other.');
    await rig.prepare();
    const start = rig.clock.now();
    const slow = rig.send('r0c0.slow');
    expect(await timed(rig, 'www.other')).to.include({ ...SECURE, took: 0 });
    expect((await rig.clock.run(slow)).edeText).to.include('limit of 10 seconds');
    expect(rig.clock.now() - start).to.be.closeTo(10, 0.1);
  });

  it('a query that runs out of time does not count against the servers that it was led to', async () => {
    const rig = dawdling(0.05, 'www.other.');
    await rig.ask('other', 'SOA');
    await rig.prepare();
    rig.lab.server('other.').latency = 0.1;
    for (let run = 0; run < 4; run++)
      expect(await rig.ask(`r${run}c0.slow`)).to.include({ rcode: 'SERVFAIL' });
    expect(await rig.ask('www.other')).to.include(SECURE);
  });

  for (const [what, name, type] of [
    ['keys', 'other', 'MX'],
    ['answer', 'www.other', 'A'],
  ]) {
    it(`a query that runs out of time does not take down one that waits for the same ${what}`, async () => {
      const rig = dawdling(0.35, 'www.other.');
      await rig.prepare();
      rig.lab.server('other.').latency = 0.4;
      const doomed = rig.send('r0c0.slow');
      await rig.clock.advance(9.7);
      expect(await rig.ask(name, type)).to.include(SECURE);
      expect(await rig.clock.run(doomed)).to.include({ rcode: 'SERVFAIL' });
    });
  }

  it('one zone may have 4096 fetches under way, which leaves room for other zones', async () => {
    const zones = times(2, (at) => plain(`z${at}.`, '* A 192.0.2.1'));
    const rig = makeRig(zones, { aggressive: { 'hold-back': false } });
    rig.lab.network.latency = 0.2;
    for (const { origin } of zones) await rig.ask(`www.${origin}`);
    rig.lab.network.reset();
    const replies = times(4100, (at) => rig.send(`n${at}.z0`));
    await rig.clock.advance(0.01);
    expect(rig.lab.network.count).to.equal(4096);
    expect((await timed(rig, 'new.z1', 'A')).took).to.be.closeTo(0.2, 0.001);
    const failed = (await rig.clock.run(Promise.all(replies))).filter(({ rcode }) => rcode !== 'NOERROR');
    expect(failed).to.have.length(4);
    expect(rig.resolver.counters).to.include({ overloaded: 4, shed: 0 });
  });

  it('an RRset may be as large as a message', async () => {
    const rig = makeRig([plain('big.'), other]);
    rig.lab.server('big.').tamper = each('A', (rrset) => ({
      ...rrset,
      rdata: times(4000, (at) => `${1000 + at}`),
    }));
    expect((await rig.ask('www.big')).data).to.have.length(4000);
  });
});
