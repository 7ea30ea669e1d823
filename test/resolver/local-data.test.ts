import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { RrType } from '../../src/wire/codes.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { makeRig } from '../support/rig.js';

const ZONES = [{ origin: 'example.', text: 'www A 192.0.2.80\nnas TXT public\nsub.nas A 192.0.2.81' }];
const RECORDS = [
  'nas.example. 60 A 192.168.1.10',
  'files.home.arpa. CNAME nas.example.',
  'web.home.arpa. CNAME www.example.',
  'gone.home.arpa. CNAME nothing.home.arpa.',
  'round.home.arpa. CNAME round.home.arpa.',
  'both.home.arpa. A 192.168.1.20',
  '*.dev.test. A 192.168.1.30',
  '*.db.dev.test. CNAME nas.example.',
  'own.dev.test. TXT own',
  '*.ads.example. A 0.0.0.0',
  '*.arpa. TXT everything',
];
const HOSTS = `
192.168.1.21 both.home.arpa
192.168.1.40 Printer.Floor1.home.arpa printer # by the door
192.168.1.41 printer
192.168.1.40 printer
fd00::40     printer
0.0.0.0      a.b.ads.example tracker.example`;

function rigWith(hosts, records = [], options = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'lacuna-'));
  try {
    writeFileSync(join(dir, 'hosts'), hosts);
    return makeRig(ZONES, { local: { records, 'hosts-files': [join(dir, 'hosts')] }, ...options });
  } finally {
    rmSync(dir, { recursive: true });
  }
}

describe('local data', () => {
  let rig;
  before(() => (rig = rigWith(HOSTS, RECORDS)));

  const answeredHere = [
    ['a record', 'nas.example A', ['192.168.1.10']],
    ['another type of a local name', 'nas.example TXT', []],
    ['a hosts entry, in any letter case', 'printer.FLOOR1.home.arpa A', ['192.168.1.40']],
    ['each address of a host once', 'printer A', ['192.168.1.40', '192.168.1.41']],
    ['the IPv6 address of a host', 'printer AAAA', ['fd00::40']],
    ['a name in both records and hosts', 'both.home.arpa A', ['192.168.1.20', '192.168.1.21']],
    ['a blocked name', 'tracker.example A', ['0.0.0.0']],
    ['the other family of a blocked name', 'tracker.example AAAA', []],
    ['the reverse name of a record', '10.1.168.192.in-addr.arpa PTR', ['nas.example.']],
    ['the reverse name of a host', '40.1.168.192.in-addr.arpa PTR', ['printer.floor1.home.arpa.']],
    ['an IPv6 reverse name', `0.4.${'0.'.repeat(28)}d.f.ip6.arpa PTR`, ['printer.']],
    ['the parent of a reverse name', '1.168.192.in-addr.arpa PTR', []],
    ['an unused private address', '99.1.168.192.in-addr.arpa PTR', 'NXDOMAIN'],
    ['the address of a wildcard', '30.1.168.192.in-addr.arpa PTR', 'NXDOMAIN'],
    ['the blocking address', '0.0.0.0.in-addr.arpa PTR', 'NXDOMAIN'],
    ['an alias of a local name', 'files.home.arpa A', ['nas.example.', '192.168.1.10']],
    ['an alias itself', 'files.home.arpa CNAME', ['nas.example.']],
    ['an alias of nothing', 'gone.home.arpa A', 'NXDOMAIN'],
    ['an alias of itself', 'round.home.arpa A', 'SERVFAIL'],
    ['the parent of a host in a special-use zone', 'floor1.home.arpa A', []],
    ['a special-use apex that has local names', 'test A', []],
    ['a special-use apex that has none', 'invalid A', 'NXDOMAIN'],
    ['localhost', 'app.localhost AAAA', ['::1']],
    ['a name under a wildcard', 'app.dev.test A', ['192.168.1.30']],
    ['a name far under a wildcard', 'a.b.c.dev.test A', ['192.168.1.30']],
    ['a type that the wildcard lacks', 'app.dev.test MX', []],
    ['the parent of a wildcard', 'dev.test A', []],
    ['a name of its own beside a wildcard', 'own.dev.test A', []],
    ['the closer of two wildcards', 'x.db.dev.test A', ['nas.example.', '192.168.1.10']],
    ['a name between a wildcard and a host', 'b.ads.example A', ['0.0.0.0']],
    ['a special-use name under a wider wildcard', 'nothing.home.arpa TXT', 'NXDOMAIN'],
  ];
  for (const [why, question, want] of answeredHere) {
    it(`answers ${why} without asking`, async () => {
      const { rcode, data, asked, ad } = await rig.ask(...question.split(' '));
      expect(rcode === 'NOERROR' ? data : rcode).to.eql(want);
      expect({ asked, ad }).to.eql({ asked: 0, ad: false });
    });
  }

  it('gives the answer of a wildcard the name that was asked', async () => {
    for (const name of ['one.dev.test.', 'second.dev.test.', '*.dev.test.'])
      expect(formatName((await rig.ask(name)).message.answer[0].name)).to.equal(name);
  });

  it('keeps the TTL that a record gives', async () => {
    expect([(await rig.ask('nas.example')).ttl, (await rig.ask('printer')).ttl]).to.eql([60, 300]);
  });

  it('follows an alias out to the internet, and does not call the chain secure', async () => {
    const reply = await rig.ask('web.home.arpa');
    expect(reply).to.deep.include({ data: ['www.example.', '192.0.2.80'], ad: false });
  });

  it('leaves the names above and below a local name to their servers', async () => {
    expect(await rig.ask('sub.nas.example')).to.deep.include({ data: ['192.0.2.81'], ad: true });
    expect(await rig.ask('ads.example')).to.include({ rcode: 'NXDOMAIN', ad: true });
  });

  it('comes before a cached range that denies the name, and goes with a reload', async () => {
    const { ask, reconfigure } = makeRig(ZONES);
    await ask('new.example');
    reconfigure({ local: { records: ['new.example. A 192.0.2.9'] } });
    expect((await ask('new.example')).data).to.eql(['192.0.2.9']);
    reconfigure({});
    expect((await ask('new.example')).rcode).to.equal('NXDOMAIN');
  });

  it('sends a special-use zone to its configured servers, but for its local names', async () => {
    const zone = [{ name: 'home.arpa', forward: ['198.18.9.9'] }];
    const { ask, lab } = rigWith('192.168.1.2 nas.home.arpa', [], { zone });
    expect(await ask('nas.home.arpa')).to.deep.include({ data: ['192.168.1.2'], asked: 0 });
    await ask('other.home.arpa');
    expect(lab.network.queries[0].address).to.equal('198.18.9.9');
  });

  it('finds every name of a long block list, and no other', () => {
    const names = Array.from({ length: 20000 }, (_, index) => `ad${index}.example`);
    const listed = names.filter((_, index) => index % 2 === 0);
    const { resolver } = rigWith(listed.map((name) => `0.0.0.0 ${name}`).join('\n'));
    const isLocal = (name) => resolver.cached(parseName(name), RrType.A, false, 0).source === 'local';
    expect(names.filter(isLocal)).to.eql(listed);
  });

  it('keeps the first 256 addresses of a host', async () => {
    const lines = Array.from({ length: 300 }, (_, index) => `10.0.${index >> 8}.${index & 255} many`);
    expect((await rigWith(lines.join('\n')).ask('many')).data).to.have.lengthOf(256);
  });
});
