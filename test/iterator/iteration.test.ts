import { expect } from 'chai';
import { parseRRsets } from '../../src/lab/index.js';
import { Flag, Rcode } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { parseName } from '../../src/wire/name-text.js';
import {
  askedOf,
  drop,
  lines,
  makeRig,
  says,
  silence,
  timed,
  times,
  when,
  withoutGlue,
  WWW,
} from '../support/tampering.js';

const FOUND = { rcode: 'NOERROR', data: ['192.0.2.1'] };
const plain = (origin, text = WWW, spec = {}) => ({ origin, style: 'unsigned', text, ...spec });

describe('priming', () => {
  const zones = [{ origin: '.', addresses: ['192.0.2.53'] }, plain('example.')];
  const hinted = (address) => ({ rootHints: parseRRsets(`. NS old.\nold. A ${address}`) });

  it('replaces the hints with what the root says, until that expires', async () => {
    const { lab, clock, ask } = makeRig(zones, {}, hinted('192.0.2.9'));
    lab.network.attach('192.0.2.9', lab.server('.'));
    const toHint = () =>
      lab.network.questions().filter((_, at) => lab.network.queries[at].address === '192.0.2.9');
    expect(await ask('www.example')).to.deep.include(FOUND);
    await ask('nope');
    expect(toHint()).to.deep.equal(['. NS']);
    clock.jump(3601);
    await ask('www.example');
    expect(toHint()).to.deep.equal(['. NS', '. NS']);
  });

  for (const [why, tamper] of [
    ['is refused', says('REFUSED')],
    ['has no addresses', withoutGlue],
  ]) {
    it(`keeps to the hints if the reply ${why}`, async () => {
      const { lab, ask } = makeRig(zones, {}, hinted('192.0.2.53'));
      lab.server('.').tamper = when(/^\. NS$/, tamper);
      expect(await ask('www.example')).to.deep.include(FOUND);
    });
  }
});

describe('a delegation', () => {
  for (const [why, target, want] of [
    ['is followed', 'host.example.', FOUND],
    ['ends if it loops', 'ns.example.', { rcode: 'SERVFAIL' }],
  ]) {
    it(`without glue, where the parent gives an alias for the server, ${why}`, async () => {
      const { lab, ask } = makeRig([plain('example.', `@ NS ns\nns A 192.0.2.11\n${WWW}`)]);
      const records = parseRRsets(`ns.example. CNAME ${target}\nhost.example. A 192.0.2.11`);
      lab.server('.').tamper = (reply, { question }) => {
        if (question.name === parseName('.')) return reply;
        const answer = records.filter(({ name }) => name === question.name);
        return answer.length > 0 ? says('NOERROR', { flags: 0x8400, answer })(reply) : withoutGlue(reply);
      };
      const reply = await ask('www.example');
      expect(reply).to.deep.include(want);
      expect(reply.asked).to.be.below(20);
    });
  }

  it('is followed by sibling glue, even where two zones serve each other', async () => {
    const { ask } = makeRig([
      plain('com.', 'ns.a A 192.0.2.11\nns.b A 192.0.2.12'),
      plain('a.com.', `@ NS ns.b.com.\nns A 192.0.2.11\n${WWW}`),
      plain('b.com.', '@ NS ns.a.com.\nns A 192.0.2.12'),
    ]);
    expect(await ask('www.a.com')).to.deep.include(FOUND);
  });

  it('is followed through a chain of servers without glue', async () => {
    const hosted = (at) =>
      plain(`z${at}.t${at}.`, `@ NS ns.z${at + 1}.t${at + 1}.\nns A 192.0.2.${10 + at}\n${WWW}`);
    const { ask } = makeRig([
      ...times(5, (at) => ({ origin: `t${at}.` })),
      ...times(4, hosted),
      plain('z4.t4.', 'ns A 192.0.2.14'),
    ]);
    expect(await ask('www.z0.t0')).to.deep.include(FOUND);
  });

  it('is followed to a server whose name is an alias', async () => {
    const { ask } = makeRig([
      plain('com.', 'a NS ns.host.'),
      plain('a.com.', WWW, { addresses: ['192.0.2.53'] }),
      plain('host.', 'ns CNAME real\nreal A 192.0.2.53'),
    ]);
    expect(await ask('www.a.com')).to.deep.include(FOUND);
  });

  it('waits for the address of its good server when its lame one is found first', async () => {
    const { lab, ask } = makeRig(
      [
        plain('com.'),
        plain('a.com.', `@ NS ns.quick.\n@ NS ns.slow.\n${WWW}`),
        plain('quick.', 'ns A 192.0.2.11'),
        plain('slow.', 'ns A 192.0.2.12'),
      ],
      { resolver: { ipv6: false } },
    );
    lab.server('192.0.2.11').tamper = says('REFUSED');
    lab.server('slow.').latency = 0.3;
    expect(await ask('www.a.com')).to.deep.include(FOUND);
  });

  it('fails at once when two zones without glue need each other', async () => {
    const rig = makeRig([plain('com.', 'a NS ns.b.net.'), plain('net.', 'b NS ns.a.com.')]);
    const replies = await rig.clock.run(Promise.all([timed(rig, 'www.a.com'), timed(rig, 'www.b.net')]));
    for (const reply of replies) expect(reply).to.include({ rcode: 'SERVFAIL', took: 0 });
    expect(rig.lab.network.count).to.be.below(15);
  });

  it("ends with the parent's TTL, however often the child renews it", async () => {
    const { lab, clock, ask } = makeRig([
      plain('com.', 'ghost 100 NS ns1.ghost'),
      plain('ghost.com.', '* 10 A 192.0.2.1'),
      plain('kid.ghost.com.', '* 10 A 192.0.2.1'),
    ]);
    await ask('a.ghost.com');
    lab.server('com.').tamper = says('NXDOMAIN', { flags: Flag.QR | Flag.AA });
    clock.jump(90);
    for (const [name, type] of [['ghost.com', 'NS'], ['ns1.ghost.com'], ['b.kid.ghost.com']])
      expect(await ask(name, type)).to.include({ rcode: 'NOERROR' });
    clock.jump(11);
    for (const name of ['c.ghost.com', 'c.kid.ghost.com'])
      expect(await ask(name)).to.include({ rcode: 'NXDOMAIN' });
  });

  it('with a TTL of zero serves the query that met it', async () => {
    const { ask } = makeRig([
      { origin: 'com.', text: 'a 0 NS ns1.a' },
      { origin: 'a.com.', text: 'www 0 A 192.0.2.1' },
    ]);
    expect(await ask('www.a.com')).to.deep.include({ ...FOUND, ad: true, ttl: 0 });
  });

  for (const address of [
    '0.0.0.0',
    '127.0.0.1',
    '224.0.0.1',
    '169.254.1.1',
    '::',
    '::1',
    '::ffff:127.0.0.1',
    'fe80::1',
    'ff02::1',
  ]) {
    it(`is not followed to ${address}`, async () => {
      const { lab, ask } = makeRig([plain('example.', WWW, { addresses: [address] })]);
      const reply = await ask('www.example');
      expect(reply).to.include({
        rcode: 'SERVFAIL',
        edeText: 'zone example.: no server has an address that we may use',
      });
      expect(askedOf(lab, 'example.')).to.deep.equal([]);
    });
  }

  it('is followed to loopback if that is allowed', async () => {
    const zones = [plain('example.', WWW, { addresses: ['127.0.0.2'] })];
    expect(await makeRig(zones, { resolver: { 'allow-loopback': true } }).ask('www.example')).to.deep.include(
      FOUND,
    );
  });

  for (const [off, used] of [
    ['ipv4', /:/],
    ['ipv6', /\./],
  ]) {
    it(`is followed without ${off} if that is off`, async () => {
      const both = (at) => ({ addresses: [`192.0.2.${at}`, `2001:db8::${at}`] });
      const { lab, ask } = makeRig([{ origin: '.', ...both(10) }, plain('example.', WWW, both(11))], {
        resolver: { [off]: false },
      });
      expect(await ask('www.example')).to.deep.include(FOUND);
      for (const { address } of lab.network.queries) expect(address).to.match(used);
    });
  }
});

describe('records that were not asked for', () => {
  const zones = [
    plain('com.'),
    plain('evil.com.', `${WWW}\nto CNAME www.bank.com.\nin CNAME www`),
    plain('bank.com.'),
  ];
  const poison = parseRRsets(`
    www.bank.com. A 192.0.2.66
    bank.com. NS ns.evil.com.
    com. NS ns.evil.com.
    com. DNAME evil.com.
    evil.com. NS ns.evil.com.
    ns.evil.com. A 192.0.2.66
    ns1.bank.com. A 192.0.2.66
    other.evil.com. A 192.0.2.66`);

  for (const section of ['answer', 'authority', 'additional']) {
    it(`in the ${section} section are neither served, cached nor followed`, async () => {
      const { lab, ask } = makeRig(zones);
      lab.server('evil.com.').tamper = when(/^(www|to)/, (reply) => ({
        ...reply,
        [section]: [...reply[section], ...poison],
      }));
      expect(await ask('www.evil.com')).to.deep.include(FOUND);
      expect((await ask('to.evil.com')).data).to.deep.equal(['www.bank.com.', '192.0.2.1']);
      expect(await ask('other.evil.com')).to.include({ rcode: 'NXDOMAIN' });
      expect(lab.network.queries.map(({ address }) => address)).to.not.include('192.0.2.66');
    });
  }

  for (const [why, text] of [
    ['sideways', 'bank.com. NS ns.evil.com.'],
    ['upwards', 'com. NS ns.evil.com.'],
    ['to the same zone', 'evil.com. NS ns.evil.com.'],
    ['with glue from outside the zone', 'www.evil.com. NS ns1.bank.com.'],
  ]) {
    it(`a referral ${why} leads nowhere`, async () => {
      const { lab, ask } = makeRig(zones);
      lab.server('evil.com.').tamper = says('NOERROR', {
        flags: Flag.QR,
        authority: parseRRsets(text),
        additional: poison,
      });
      expect(await ask('www.evil.com')).to.include({ rcode: 'SERVFAIL' });
      expect(await ask('www.bank.com')).to.deep.include(FOUND);
      expect(lab.network.queries.map(({ address }) => address)).to.not.include('192.0.2.66');
    });
  }

  it('glue is never an answer', async () => {
    const { lab, ask } = makeRig([
      plain('com.', 'ns1.a A 192.0.2.53'),
      plain('a.com.', 'ns1 A 192.0.2.1', { addresses: ['192.0.2.53'] }),
    ]);
    expect(await ask('ns1.a.com')).to.deep.include(FOUND);
    expect(askedOf(lab, 'a.com.')).to.deep.equal(['ns1.a.com. A']);
  });
});

describe('QNAME minimisation', () => {
  const zones = [{ origin: 'com.' }, plain('a.com.', 'www.deep.down A 192.0.2.1')];

  it('shows each server one label more, and hides the type', async () => {
    const { lab, ask } = makeRig(zones);
    await ask('www.deep.down.a.com', 'MX');
    expect(askedOf(lab, '.')).to.have.members(['. NS', 'com. A', '. DNSKEY']);
    expect(askedOf(lab, 'com.')).to.have.members(['a.com. A', 'com. DNSKEY']);
    expect(askedOf(lab, 'a.com.')).to.deep.equal([
      'down.a.com. A',
      'deep.down.a.com. A',
      'www.deep.down.a.com. MX',
    ]);
    expect(await ask('www.deep.down.a.com')).to.deep.include({ ...FOUND, asked: 1 });
  });

  it('can be turned off', async () => {
    const { lab, ask } = makeRig(zones, { resolver: { 'qname-minimisation': false } });
    await ask('www.deep.down.a.com');
    expect(askedOf(lab, '.')).to.include('www.deep.down.a.com. A');
  });

  for (const [why, tamper] of [
    ['NXDOMAIN', (reply) => ({ ...reply, rcode: Rcode.NXDOMAIN })],
    ['REFUSED', says('REFUSED')],
    ['SERVFAIL', says('SERVFAIL')],
    ['silence', silence],
  ]) {
    for (const style of ['unsigned', 'nsec', 'nsec3']) {
      it(`${style}: asks for the whole name when an empty non-terminal gets ${why}`, async () => {
        const { lab, ask } = makeRig([zones[0], { ...zones[1], style }]);
        lab.server('a.com.').tamper = when(/^(deep\.)?down/, tamper);
        expect(await ask('www.deep.down.a.com')).to.deep.include({ ...FOUND, ad: style !== 'unsigned' });
      });
    }
  }

  it('stops at a signed NXDOMAIN', async () => {
    const { lab, ask } = makeRig(zones);
    expect(await ask('secret.printer.lan')).to.include({ rcode: 'NXDOMAIN', ad: true });
    expect(lab.network.questions().join()).to.not.include('printer');
  });

  it('resolves a cold 34-label reverse name in at most ten shortened steps', async () => {
    const nibbles = (count) => '1.'.repeat(count);
    const { lab, ask } = makeRig([
      ...['arpa.', 'ip6.arpa.', `${nibbles(3)}ip6.arpa.`, `${nibbles(8)}ip6.arpa.`].map((origin) => ({
        origin,
      })),
      { origin: `${nibbles(12)}ip6.arpa.`, text: `${nibbles(19)}1 PTR host.example.` },
    ]);
    expect(await ask(`${nibbles(32)}ip6.arpa`, 'PTR')).to.deep.include({ ad: true, data: ['host.example.'] });
    expect(lab.network.questions().filter((question) => question.endsWith(' A'))).to.have.length.within(
      5,
      10,
    );
  });
});

describe('an ordinary set-up', () => {
  it('a cold chain of nine CDN aliases, over signed zones and servers without glue, resolves', async () => {
    const hop = (at) => ({
      origin: `cdn${at}.t${at % 3}.`,
      style: ['nsec', 'nsec3', 'unsigned'][at % 3],
      text: `@ NS a.ns.dns${at}.net.\n@ NS b.ns.dns${at}.net.\nx.edge.geo ${at < 9 ? `CNAME x.edge.geo.cdn${at + 1}.t${(at + 1) % 3}.` : 'A 192.0.2.1'}`,
    });
    const { ask } = makeRig(
      [
        ...['net.', 't0.', 't1.', 't2.'].map((origin) => ({ origin, style: 'nsec3', optOut: true })),
        ...times(10, (at) =>
          plain(
            `dns${at}.net.`,
            lines(2, (host) => `${'ab'[host]}.ns A 198.51.100.${2 * at + host}`),
          ),
        ),
        ...times(10, hop),
      ],
      {},
      { latency: 0.03 },
    );
    expect((await ask('x.edge.geo.cdn0.t0')).data)
      .to.have.length(10)
      .and.include('192.0.2.1');
  });

  for (const [why, tamper, rcode] of [
    ['NXDOMAIN', (reply) => ({ ...reply, rcode: Rcode.NXDOMAIN }), 'NXDOMAIN'],
    ['no SOA', drop('SOA'), 'NOERROR'],
    ["its parent's SOA", says('NOERROR', { authority: parseRRsets('. SOA a. b. 1 1 1 1 1') }), 'NOERROR'],
    ['silence', silence, 'SERVFAIL'],
  ]) {
    it(`a load balancer that gives ${why} for AAAA still has its A records`, async () => {
      const { lab, clock, ask, send } = makeRig([plain('lb.', '* A 192.0.2.1')]);
      lab.server('lb.').tamper = when(/ AAAA$/, tamper);
      const replies = await clock.run(Promise.all(times(4, (at) => send(`h${at}.lb`, 'AAAA'))));
      for (const reply of replies) expect(reply).to.include({ rcode });
      expect(await ask('h0.lb')).to.deep.include(FOUND);
    });
  }

  it('a server that forgets AA is believed', async () => {
    const { lab, ask } = makeRig([plain('example.')]);
    lab.server('example.').tamper = (reply) => ({ ...reply, flags: Flag.QR });
    expect(await ask('www.example')).to.deep.include(FOUND);
    expect(await ask('no.example')).to.include({ rcode: 'NXDOMAIN' });
  });

  it('a record of an unknown type passes untouched, and validates', async () => {
    const { ask } = makeRig([{ origin: 'example.', text: 'www TYPE4321 \\# 3 c00c41' }]);
    const { ad, message } = await ask('www.example', 'TYPE4321');
    expect([ad, message.answer[0].rdata]).to.deep.equal([true, ['\xc0\x0cA']]);
  });

  it('a truncated reply is fetched again over TCP', async () => {
    const { lab, ask } = makeRig([
      plain(
        'example.',
        lines(20, (at) => `big TXT ${at}${'x'.repeat(100)}`),
      ),
    ]);
    expect((await ask('big.example', 'TXT')).data).to.have.length(20);
    expect(lab.network.queries.filter(({ tcp }) => tcp)).to.have.length(1);
  });

  for (const [why, tamper] of [
    ['FORMERR', says('FORMERR', { edns: undefined })],
    ['timeout', silence],
  ]) {
    it(`one ${why} does not turn EDNS off for a server`, async () => {
      const { lab, ask } = makeRig([plain('example.', '* A 192.0.2.1')]);
      const server = lab.server('example.');
      server.tamper = (reply) => (server.count === 1 ? tamper(reply) : reply);
      expect(await ask('a.example')).to.deep.include(FOUND);
      lab.network.reset();
      await ask('b.example');
      expect(lab.network.queries.map(({ edns }) => edns)).to.deep.equal([true]);
    });
  }

  it('an alias loop is SERVFAIL, cold and warm', async () => {
    const { ask } = makeRig([{ origin: 'a.', text: 'x CNAME x.b.' }, plain('b.', 'x CNAME x.a.')]);
    expect((await ask('x.a')).edeText).to.include('loop');
    expect(await ask('x.a')).to.include({ rcode: 'SERVFAIL', ede: Ede.Other, asked: 0 });
  });
});

describe('questions that overlap', () => {
  const zones = [{ origin: 'com.' }, { origin: 'a.com.', text: `${WWW}\nmail A 192.0.2.1` }];

  it('cost no more than one, if they are the same', async () => {
    const { asked } = await makeRig(zones, {}, { latency: 0.05 }).ask('www.a.com');
    const { lab, clock, send } = makeRig(zones, {}, { latency: 0.05 });
    const replies = await clock.run(
      Promise.all(times(50, (at) => send('www.a.com', 'A', { cd: at % 2 === 0 }))),
    );
    for (const reply of replies) expect(reply).to.deep.include({ ...FOUND, ad: true });
    expect(lab.network.count).to.equal(asked);
  });

  it('share the way down and the keys, if they differ', async () => {
    const { lab, clock, send } = makeRig(zones, {}, { latency: 0.05 });
    await clock.run(Promise.all([send('www.a.com'), send('mail.a.com'), send('www.a.com', 'MX')]));
    const questions = lab.network.questions();
    expect(questions).to.deep.equal([...new Set(questions)]);
  });

  it('do not wait for each other when they ask for the chain of trust itself', async () => {
    const { clock, send } = makeRig(zones, {}, { latency: 0.05 });
    const all = ['a.com', 'com', '.'].flatMap((name) =>
      ['DNSKEY', 'DS', 'NS'].map((type) => send(name, type)),
    );
    for (const reply of await clock.run(Promise.all(all), 2))
      expect(reply).to.include({ rcode: 'NOERROR', ad: true });
  });
});
