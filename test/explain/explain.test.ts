import { expect } from 'chai';
import { formatDuration, paintFor } from '../../src/explain/layout.js';
import { RrType } from '../../src/wire/codes.js';
import { HOSTS, makeWorld } from './world.js';

const facts = ({ proof }) => proof.facts.map(({ role, name, finding }) => `${role} ${name} ${finding}`);
const links = ({ chain }) => chain.map(({ zone, status }) => `${zone} ${status}`);

describe('explain', () => {
  it('shows a synthesised NXDOMAIN on one screen, with the query that brought each range in', async () => {
    const { why, clock, lab } = makeWorld();
    await why('cat.example');
    await clock.advance(12);
    lab.network.reset();
    const { lines } = await why('cow.example');
    expect(lab.network.count).to.equal(0);
    expect(lines.join('\n')).to.equal(`cow.example. does not exist (NXDOMAIN, secure)

Chain of trust
  . (root)  trust anchor -> key 13289 (ECDSAP256SHA256) -> key 15381
  example.  parent's DS -> key 24901 (ECDSAP256SHA256) -> key 58874

Proof
  Zone example. sorts its names and signs the gaps between them (NSEC).

  closest encloser  example. is the nearest ancestor that exists
                    implied by NSEC bee.example. -> dog.example.
  next closer       cow.example. does not exist
                    covered by NSEC bee.example. -> dog.example.
                    from query cat.example. A, 12 s ago; 59 min 48 s left
  wildcard          *.example. does not exist, so nothing stands in
                    covered by NSEC example. -> ant.example.
                    from query cat.example. A, 12 s ago; 59 min 48 s left

    bee.example.     cow.example.     dog.example.
          |----------------x----------------|
       exists       nothing in here      exists

  Signed by key 58874 of example.
  Synthesised from cached ranges, without a query; expires in 59 min 48 s.`);
  });

  for (const style of ['nsec', 'nsec3']) {
    const absent = (name, encloser) => [`closest-encloser ${encloser} exists`, `next-closer ${name} absent`];
    const cases = [
      ['x.cat.example', 'A', [...absent('cat.example.', 'example.'), 'wildcard *.example. absent']],
      ['ant.example', 'MX', ['name ant.example. lacks-type']],
      ['empty.example', 'A', ['name empty.example. empty']],
      [
        'x.wild.example',
        'A',
        [...absent('x.wild.example.', 'wild.example.'), 'wildcard *.wild.example. exists'],
      ],
      [
        'x.wild.example',
        'MX',
        [...absent('x.wild.example.', 'wild.example.'), 'wildcard *.wild.example. lacks-type'],
      ],
    ];
    for (const [name, type, want] of cases) {
      it(`lays out the ${style} proof for ${name} ${type}`, async () => {
        const { step, lines } = await makeWorld({ style }).why(name, type);
        expect(facts(step)).to.eql(want);
        expect(lines.filter(({ length }) => length > 80)).to.eql([]);
      });
    }
  }

  it('gives the hashes of RFC 5155 appendix A', async () => {
    const { step, text } = await makeWorld({ style: 'nsec3', salt: 'aabbccdd', iterations: 12 }).why(
      'a.example',
    );
    expect(step.proof.facts.slice(0, 2).map(({ hash, relation }) => [hash, relation])).to.eql([
      ['0p9mhaveqvm6t7vbl5lop2u3t2rp3tom', 'matches'],
      ['35mthgpgcu1qg68fab165klnsnk3dpvl', 'covers'],
    ]);
    expect(text).to.include('salt AABBCCDD, iterations 12').and.include('hash 35mthgpg, covered by NSEC3');
  });

  it('tells fetched from cached', async () => {
    const { why, clock } = makeWorld();
    expect((await why('ant.example')).step).to.include({ source: 'upstream', expiresIn: 3600 });
    await clock.advance(600);
    expect((await why('ant.example')).text).to.include('Cached 10 min ago; expires in 50 min');
  });

  it('names the query behind an NXDOMAIN above the name', async () => {
    const { why } = makeWorld({ style: 'white-lies' });
    await why('cat.example', 'TXT');
    const { step } = await why('x.cat.example');
    expect(step.source).to.equal('synthesis');
    expect(step.proof.facts[1].range.origin).to.eql({ name: 'cat.example.', type: 'TXT' });
  });

  const obstacles = [
    { reason: 'no-table', says: 'no range of its zone was cached' },
    { reason: 'no-range', first: 'cat.example', name: 'zebra.example', says: 'sorts last' },
    { reason: 'insecure', spec: { style: 'unsigned' }, says: 'its parent proves that it has no DS' },
    { reason: 'insecure', spec: { style: 'nsec3', iterations: 100 }, says: '100 iterations' },
    { reason: 'opt-out', spec: { style: 'nsec3', optOut: true }, says: 'an unsigned zone may be there' },
    {
      reason: 'single-use',
      spec: { style: 'minimal-nsec' },
      says: 'cas\\255{60}.example. -> cat\\000.example.',
    },
    { reason: 'single-use', spec: { style: 'white-lies' }, says: '1bdi..venh -> 1bdi..venj' },
    { reason: 'single-use', spec: { style: 'compact-nsec' }, says: 'the type NXNAME marks' },
    { reason: 'switched-off', options: { aggressive: { nsec: false } }, says: 'switched off' },
    { reason: 'not-validated', options: { dnssec: { validate: false } }, says: 'validation is switched off' },
    {
      reason: 'not-validated',
      options: { dnssec: { 'negative-trust-anchors': ['example'] } },
      says: 'it has a negative trust anchor',
    },
  ];
  for (const { reason, spec, options, first, name = 'cat.example', says } of obstacles) {
    it(`gives ${reason} as the obstacle to synthesis, and says "${says}"`, async () => {
      const { why } = makeWorld(spec, options);
      if (first) await why(first);
      const { step, text } = await why(name);
      expect(step.notSynthesised.reason).to.equal(reason);
      expect(text).to.include(says);
    });
  }

  it('follows aliases, each with its own source, and shows each zone once', async () => {
    const { why, clock } = makeWorld();
    await why('cow.other');
    await clock.advance(1);
    const explanation = await why('gone.example');
    expect(explanation.steps.map(({ source }) => source)).to.eql(['upstream', 'synthesis']);
    expect(links(explanation)).to.eql(['. secure', 'example. secure', 'other. secure']);
    expect(explanation.lines[0]).to.include('gone.example. leads to cat.other., which does not exist');
  });

  it('finds the zone cuts behind a forwarder', async () => {
    const below = [{ origin: 'kid.deep.example.', style: 'unsigned', text: HOSTS }];
    const { why, lab } = makeWorld({}, { zone: [{ name: '.', forward: ['198.19.0.1'] }] }, below);
    lab.addForwarder('198.19.0.1');
    expect(links(await why('ant.kid.deep.example'))).to.eql([
      '. secure',
      'example. secure',
      'kid.deep.example. insecure',
    ]);
  });

  it('fetches again the links that have left the cache', async () => {
    const { why, resolver } = makeWorld();
    await why('ant.example');
    resolver.caches.trust.flush('\0', true);
    const explanation = await why('ant.example');
    expect(explanation.source).to.equal('cache');
    expect(links(explanation)).to.eql(['. secure', 'example. secure']);
  });

  it('explains a stale answer without calling its zone broken', async () => {
    const { why, clock, lab } = makeWorld();
    await why('ant.example');
    await clock.advance(4000);
    lab.server('example.').state = 'unreachable';
    const explanation = await why('ant.example');
    expect(explanation.text).to.include('Stale: it has expired');
    expect(links(explanation).at(-1)).to.equal('example. unknown');
  });

  it('shows no chain for a local answer', async () => {
    const { chain, text } = await makeWorld({}, { local: { records: ['nas.lan. A 192.0.2.7'] } }).why(
      'nas.lan',
    );
    expect(chain).to.eql([]);
    expect(text).to.include('A 192.0.2.7 Answered locally');
  });

  const unsigned = (rrsets) => rrsets.map((rrset) => ({ ...rrset, signatures: [] }));
  const faults = [
    {
      what: 'expired signatures',
      spec: { inception: 1000, expiration: 2000 },
      chain: ['. secure', 'example. broken'],
      says: "Check this machine's clock",
    },
    {
      what: 'missing keys',
      tamper: (reply, { question }) =>
        question.type === RrType.DNSKEY
          ? makeWorld({ seed: 'other' }).lab.server('example.').respond(reply)
          : reply,
      chain: ['. secure', 'example. broken'],
      says: 'have the DS record in the parent zone replaced',
    },
    {
      what: 'stripped signatures',
      tamper: (reply, { question }) =>
        question.type === RrType.DNSKEY
          ? reply
          : { ...reply, answer: unsigned(reply.answer), authority: unsigned(reply.authority) },
      chain: ['. secure', 'example. secure'],
      says: 'The fault is in the records of zone example.',
    },
  ];
  for (const { what, spec, tamper, chain, says } of faults) {
    it(`finds the zone at fault for ${what}, the second time too`, async () => {
      const { why, lab } = makeWorld(spec);
      lab.server('example.').tamper = tamper;
      for (const source of ['upstream', 'cache']) {
        const explanation = await why('ant.example');
        expect(explanation).to.include({ rcode: 'SERVFAIL', security: 'bogus', source });
        expect(explanation.failure.zone).to.equal('example.');
        expect(links(explanation)).to.eql(chain);
        expect(explanation.text).to.include(says);
      }
    });
  }

  it('does not call an unreachable zone bogus', async () => {
    const { why, lab } = makeWorld();
    lab.server('other.').state = 'unreachable';
    const { security, failure, steps, text } = await why('gone.example');
    expect([security, failure.name, failure.zone, steps.length]).to.eql([
      'indeterminate',
      'cat.other.',
      undefined,
      1,
    ]);
    expect(text).to.include("Check this machine's network");
  });
});

describe('the layout of an explanation', () => {
  for (const [isTTY, env, coloured] of [
    [true, {}, true],
    [true, { NO_COLOR: '' }, true],
    [true, { NO_COLOR: '1' }, false],
    [true, { TERM: 'dumb' }, false],
    [undefined, {}, false],
  ]) {
    it(`is ${coloured ? 'coloured' : 'plain'} on a ${isTTY ? 'terminal' : 'pipe'} with ${JSON.stringify(env)}`, () => {
      expect(paintFor({ isTTY }, env)('red', 'x')).to.equal(coloured ? '\x1b[31mx\x1b[0m' : 'x');
    });
  }

  it('gives times in their two largest units', () => {
    expect([59, 60, 3599, 3659, 10799].map(formatDuration)).to.eql([
      '59 s',
      '1 min',
      '59 min 59 s',
      '1 h',
      '2 h 59 min',
    ]);
  });
});
