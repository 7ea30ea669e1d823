import { expect } from 'chai';
import packet from 'dns-packet';
import { makeRig, queryFor } from '../../support/rig.js';

const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');

const ZONES = [
  {
    origin: 'example.',
    text: `${lines(4, (at) => `pool A 192.0.2.${at}`)}
${lines(2, (at) => `pair A 192.0.2.${at}\npair AAAA 2001:db8::${at + 1}`)}
${lines(3, (at) => `*.wild A 192.0.2.${at}`)}
mail MX 1 mx.mail
one CNAME pool
two CNAME One.Example.
away CNAME edge.cdn.other.
post CNAME MAIL
gone CNAME nothing.other.
apex CNAME example.
root CNAME .
*.alias CNAME pool
into CNAME x.wild
moved DNAME example.`,
  },
  { origin: 'other.', text: 'edge.cdn CNAME a.cdn\na.cdn CNAME pair.example.' },
];
const LOCAL = { local: { 'special-use': false, records: ['nas.lan. A 10.0.0.1', 'nas.lan. A 10.0.0.2'] } };

describe('the sections of a reply', () => {
  let rig;
  beforeEach(() => (rig = makeRig(ZONES, LOCAL)));
  const exchange = (name, type, flags) => rig.clock.run(rig.exchange(queryFor(name, type, flags), flags));
  const ask = async (...question) => packet.decode(await exchange(...question));

  for (const [name, count] of [
    ['pool.example', 4],
    ['two.example', 4],
    ['x.wild.example', 3],
    ['pool.moved.example', 4],
    ['nas.lan', 2],
  ]) {
    it(`put each address of ${name} first in turn, and lose none`, async () => {
      const firsts = new Set();
      for (let round = 0; round < 40; round++) {
        const addresses = (await ask(name, 'A')).answers
          .filter(({ type }) => type === 'A')
          .map(({ data }) => data);
        expect([addresses.length, new Set(addresses).size]).to.eql([count, count]);
        firsts.add(addresses[0]);
      }
      expect(firsts.size).to.equal(count);
    });
  }

  it('rotate for a client that asks for A and AAAA in turn', async () => {
    const firsts = new Set();
    for (let round = 0; round < 20; round++) {
      for (const type of ['A', 'AAAA']) firsts.add((await ask('pair.example', type)).answers[0].data);
    }
    expect(firsts.size).to.equal(4);
  });

  const inWords = ({ name, type, data }) =>
    `${name} ${type} ${type === 'CNAME' ? data : (data.exchange ?? data.mname ?? '')}`.trim().toLowerCase();

  for (const [name, type, ...want] of [
    ['two.example', 'AAAA', 'one.example cname pool.example', 'example soa ns1.example'],
    [
      'away.example',
      'AAAA',
      'edge.cdn.other cname a.cdn.other',
      'a.cdn.other cname pair.example',
      'pair.example aaaa',
    ],
    ['post.example', 'MX', 'mail.example mx mx.mail.example'],
    ['gone.example', 'A', 'other soa ns1.other'],
    ['apex.example', 'SOA', 'example soa ns1.example'],
    ['root.example', 'SOA', '. soa ns1'],
    ['x.alias.example', 'A', 'pool.example a'],
    ['into.example', 'A', 'x.wild.example a'],
  ]) {
    for (const dnssecOk of [false, true]) {
      it(`name each link of ${name} ${type} rightly${dnssecOk ? ', with DO' : ''}`, async () => {
        for (let round = 0; round < 2; round++) {
          const { answers, authorities } = await ask(name, type, { dnssecOk });
          const records = [...answers, ...authorities];
          const shown = records.filter((record) => !/RRSIG|NSEC/.test(record.type));
          expect(shown[0]).to.include({ name, type: 'CNAME' });
          expect([...new Set(shown.slice(1).map(inWords))]).to.eql(want);
          const signed = records.filter((record) => record.type === 'RRSIG').map((record) => record.name);
          expect(signed).to.include.members(dnssecOk ? shown.map((record) => record.name) : []);
        }
      });
    }
  }

  for (const [type, count, line] of [
    ['A', 4000, (at) => `A 10.0.${at >> 8}.${at & 255}`],
    ['TXT', 300, (at) => `TXT ${String(at).padEnd(200, 'x')}`],
    ['MX', 2900, (at) => `MX 1 m${at}`],
  ]) {
    it(`hold ${count} ${type} records over TCP, and are truncated over UDP`, async () => {
      rig = makeRig([{ origin: 'example.', text: lines(count, (at) => `big ${line(at)}`) }]);
      for (let round = 0; round < 2; round++) {
        expect((await ask('big.example', type)).answers).to.have.length(count + 1);
      }
      expect(await ask('big.example', type, { channel: 'udp' })).to.deep.include({
        flag_tc: true,
        answers: [],
      });
    });
  }
});
