import { expect } from 'chai';
import { embed } from '../../src/library/embed.js';
import { Rcode, RrType } from '../../src/wire/codes.js';
import { makeRig } from '../support/rig.js';

const V4 = { address: '192.0.2.1', family: 4 };
const V6 = { address: '2001:db8::1', family: 6 };

describe('lookup', () => {
  let rig, resolver;
  before(() => {
    const text = 'both A 192.0.2.1\nboth AAAA 2001:db8::1\nsix AAAA 2001:db8::1\nwww CNAME both';
    rig = makeRig([{ origin: 'example.', text }]);
  });
  beforeEach(() => {
    rig = makeRig(rig.lab, {}, { clock: rig.clock });
    rig.lab.server('example.').tamper = undefined;
    resolver = embed(rig.service, async () => undefined);
  });

  /** What the callback got. `lookup` is called unbound, as `net` calls it. */
  function look(...args) {
    const { lookup } = resolver;
    return rig.clock.run(new Promise((resolve) => lookup(...args, (...outcome) => resolve(outcome))));
  }

  for (const [args, want] of [
    [['both.example'], ['192.0.2.1', 4]],
    [
      ['both.example', null],
      ['192.0.2.1', 4],
    ],
    [
      ['both.example', 6],
      ['2001:db8::1', 6],
    ],
    [
      ['both.example', { family: 'IPv6' }],
      ['2001:db8::1', 6],
    ],
    [
      ['six.example', { family: 0, hints: 32 }],
      ['2001:db8::1', 6],
    ],
    [['www.example', { all: true }], [[V4, V6]]],
    [['www.example', { all: true, order: 'ipv6first' }], [[V6, V4]]],
    [['192.0.2.1', { all: true }], [[V4]]],
    [
      ['::1', 4],
      ['::1', 6],
    ],
    [['LocalHost'], ['127.0.0.1', 4]],
    [
      ['app.localhost.', 6],
      ['::1', 6],
    ],
  ]) {
    it(`finds ${JSON.stringify(args)}`, async () => {
      expect(await look(...args)).to.eql([null, ...want]);
    });
  }

  for (const [hostname, family] of [
    ['cat.example', 0],
    ['six.example', 4],
    ['a..example', 0],
    ['', 0],
  ]) {
    it(`gives ENOTFOUND for "${hostname}" in family ${family}`, async () => {
      const [error] = await look(hostname, family);
      expect(error).to.include({ code: 'ENOTFOUND', errno: -3008, syscall: 'getaddrinfo', hostname });
    });
  }

  const refusal = (reply) => ({ ...reply, rcode: Rcode.REFUSED, answer: [], authority: [] });
  for (const [what, fail] of [
    ['fails', refusal],
    ['is never answered', () => undefined],
  ]) {
    it(`gives one family in about a second at most if the other ${what}`, async () => {
      rig.lab.server('example.').tamper = (reply, { question }) =>
        question.type === RrType.AAAA ? fail(reply) : reply;
      const started = rig.clock.now();
      expect(await look('both.example', { all: true })).to.eql([null, [V4]]);
      expect(rig.clock.now() - started).to.be.below(1.1);
    });
  }

  it('gives EAI_AGAIN, with the cause, if no family can be resolved', async () => {
    rig.lab.server('example.').tamper = refusal;
    const [error] = await look('both.example');
    expect([error.code, error.cause.code]).to.eql(['EAI_AGAIN', 'ESERVFAIL']);
  });

  it('throws at once on bad arguments', () => {
    expect(() => resolver.lookup('both.example')).to.throw(TypeError, 'callback');
    expect(() => resolver.lookup(7, () => {})).to.throw(TypeError, 'hostname');
    expect(() => resolver.lookup('both.example', 5, () => {})).to.throw(TypeError, 'family');
  });

  it('gives ECLOSED during and after close', async () => {
    const pending = new Promise((resolve) => resolver.lookup('both.example', resolve));
    await resolver.close();
    expect((await pending).code).to.equal('ECLOSED');
    expect((await look('localhost'))[0].code).to.equal('ECLOSED');
  });
});
