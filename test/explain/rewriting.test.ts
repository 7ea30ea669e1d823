import { expect } from 'chai';
import { explain } from '../../src/explain/explain.js';
import { plain } from '../../src/explain/layout.js';
import { render } from '../../src/explain/render.js';
import { parseQuestion } from '../../src/presentation/question.js';
import { RrType } from '../../src/wire/codes.js';
import { makeRig } from '../support/rig.js';

const TEXT = `
  v4 A 192.0.2.33
  inside A 10.0.0.1
  half A 10.0.0.1
  half A 192.0.2.33
  mixed AAAA ::ffff:192.0.2.33
  mixed AAAA 2001:db8::1`;
const REVERSE = '2.0.192.in-addr.arpa.';
const reverseOf = (digit) => `${digit}.2.2.0.0.0.0.c.${'0.'.repeat(16)}b.9.f.f.4.6.0.0.ip6.arpa`;

function makeWorld() {
  const { lab, clock, service } = makeRig(
    [
      { origin: 'example.', text: TEXT },
      { origin: REVERSE, text: '33 PTR v4.example.' },
    ],
    { resolver: { dns64: '64:ff9b::/96', 'private-addresses': 'deny' } },
  );
  async function why(name, type) {
    const made = await clock.run(explain(service, parseQuestion(name, type)));
    const data = JSON.parse(JSON.stringify(made));
    return { ...data, text: render(data, plain).join(' ').replace(/ +/g, ' ') };
  }
  return { lab, why };
}

describe('explaining a rewritten answer', () => {
  for (const [what, name, type, rewrittenBy, records, zone = 'example.'] of [
    ['a made-up address', 'v4.example', 'AAAA', 'dns64', ['64:ff9b::c000:221']],
    ['a mapped address', 'mixed.example', 'AAAA', 'dns64', ['2001:db8::1']],
    ['a reverse name', reverseOf(1), 'PTR', 'dns64', [`33.${REVERSE}`], REVERSE],
    ['a denied reverse name', reverseOf(2), 'PTR', 'dns64', [], REVERSE],
    ['a private address', 'inside.example', 'A', 'private-addresses', []],
    ['both at once', 'half.example', 'AAAA', 'dns64', ['64:ff9b::c000:221']],
  ]) {
    it(`names the setting, and does not blame the zone: ${what}`, async () => {
      const { why } = makeWorld();
      const { steps, chain, text } = await why(name, type);
      expect(steps[0].records.map((record) => record.text)).to.eql(records);
      expect(steps[0]).to.include({ rewrittenBy }).and.not.have.property('notSynthesised');
      expect(chain.at(-1)).to.include({ zone, status: 'secure' });
      expect(chain.filter(({ status }) => status !== 'secure')).to.eql([]);
      expect(text).to.include(rewrittenBy).and.not.include('Not validated');
    });
  }

  it('finds the zone at fault behind a reverse name', async () => {
    const { why, lab } = makeWorld();
    lab.server(REVERSE).tamper = (reply) =>
      reply.question.type === RrType.PTR
        ? { ...reply, answer: reply.answer.map((rrset) => ({ ...rrset, signatures: [] })) }
        : reply;
    const { failure } = await why(reverseOf(1), 'PTR');
    expect(failure).to.include({ name: `33.${REVERSE}`, zone: REVERSE });
  });
});
