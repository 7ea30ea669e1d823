import { expect } from 'chai';
import { makeRig } from '../support/rig.js';

const ZONES = [
  { origin: 'example.', text: 'www CNAME other.\n_acme-challenge.www TXT token\n_dmarc CNAME _dmarc.other.' },
  { origin: 'other.', text: '_dmarc TXT policy' },
];
const RECORDS = [
  'example. A 10.0.0.1',
  '*.example. A 10.0.0.1',
  'www.example. A 10.0.0.1',
  'other. CNAME nas.lan.',
  'nas.lan. A 10.0.0.2',
  'files.lan. CNAME nas.lan.',
  'to-apex.lan. CNAME example.',
  'own.lan. NS nas.lan.',
  'a.lan. CNAME b.lan.',
  'b.lan. CNAME a.lan.',
  'home.arpa. A 10.0.0.3',
];
const rig = () => makeRig(ZONES, { local: { records: RECORDS } }, { latency: 0.01 });

describe('a name with local records', () => {
  for (const apex of ['example', 'other']) {
    it(`keeps the records that speak for the zone ${apex}`, async () => {
      const { ask } = rig();
      for (const type of ['DS', 'DNSKEY', 'SOA', 'NS'])
        expect(await ask(apex, type), type).to.include({ isSigned: true, ad: true });
    });
  }

  const cases: [string, string[]][] = [
    ['example A', ['10.0.0.1']],
    ['example MX', []],
    ['nas.lan SOA', []],
    ['nas.lan DS', []],
    ['www.example SOA', []],
    ['deep.below.example SOA', []],
    ['files.lan SOA', ['nas.lan.']],
    ['own.lan NS', ['nas.lan.']],
    ['_acme-challenge.www.example TXT', ['"token"']],
    ['_dmarc.example TXT', ['_dmarc.other.', '"policy"']],
    ['_none.example TXT', []],
    ['_dmarc.example A', ['10.0.0.1']],
  ];
  for (const [question, data] of cases) {
    it(`answers ${question} with ${data.join(', ') || 'no records'}, fresh or cached`, async () => {
      const { ask } = rig();
      for (let round = 0; round < 2; round++)
        expect(await ask(...question.split(' '))).to.deep.include({ rcode: 'NOERROR', data });
    });
  }

  it('leads to a real apex by an alias', async () => {
    const { data } = await rig().ask('to-apex.lan', 'SOA');
    expect([data[0], data.length]).to.eql(['example.', 2]);
  });

  it('exists without RD, and when no server can be reached', async () => {
    const { ask } = makeRig([], {
      local: { records: RECORDS },
      zone: [{ name: '.', forward: '192.0.2.250' }],
    });
    for (const flags of [{ rd: false }, {}])
      expect(await ask('nas.lan', 'SOA', flags)).to.deep.include({ rcode: 'NOERROR', data: [] });
  });

  it('fails for a loop of aliases', async () => {
    expect((await rig().ask('a.lan', 'SOA')).rcode).to.equal('SERVFAIL');
  });

  it('leaves a special-use zone its SOA', async () => {
    expect((await rig().ask('home.arpa', 'SOA')).data).to.have.length(1);
  });
});
