import { expect } from 'chai';
import { explain } from '../../src/explain/explain.js';
import { plain } from '../../src/explain/layout.js';
import { render } from '../../src/explain/render.js';
import { parseQuestion } from '../../src/presentation/question.js';
import { Flag } from '../../src/wire/codes.js';
import { makeRig, queryFor } from '../support/rig.js';
import { rulesOf, type List, type Own } from '../support/rules.js';

const ZONES = [
  {
    origin: 'example.',
    text: `
      www A 192.0.2.1
      www AAAA 2001:db8::1
      ads A 192.0.2.2
      www HTTPS 1 . alpn=h2 ipv4hint=192.0.2.1 ipv6hint=2001:db8::1
      shop CNAME cdn
      cdn CNAME pixel.tracker.
      old DNAME tracker.
      *.garden A 192.0.2.99`,
  },
  { origin: 'tracker.', text: 'pixel A 192.0.2.66' },
];
const KIDS = [{ address: '192.168.1.64', prefix: 26 }];

function rigWith(lists: List[], own?: Own, options = {}) {
  const rig = makeRig(ZONES, options, { latency: 0.01, rules: rulesOf(lists, own) });
  const why = async (name: string) => {
    const explanation = await rig.clock.run(explain(rig.service, parseQuestion(name, 'A')));
    return render(JSON.parse(JSON.stringify(explanation)), plain)
      .join(' ')
      .replace(/ +/g, ' ');
  };
  return { ...rig, why };
}

describe('a blocked answer', () => {
  const cases: [List[], Own, string, string, string[]][] = [
    [['ads.example'], {}, 'ads.example A', 'NOERROR', ['0.0.0.0']],
    [['ads.example'], {}, 'ADS.example AAAA', 'NOERROR', ['::']],
    [['ads.example'], {}, 'ads.example HTTPS', 'NOERROR', []],
    [['ads.example'], { answer: 'nxdomain' }, 'ads.example A', 'NXDOMAIN', []],
    [['||ads.example^$dnsrewrite=NXDOMAIN'], {}, 'ads.example A', 'NXDOMAIN', []],
    [['use-application-dns.net'], {}, 'use-application-dns.net A', 'NXDOMAIN', []],
    [['*.icloud.com'], {}, 'mask-h2.icloud.com HTTPS', 'NXDOMAIN', []],
    [['mask.icloud.com A 0.0.0.0'], {}, 'mask.icloud.com A', 'NXDOMAIN', []],
    [['ads.example CNAME .'], {}, 'ads.example A', 'NXDOMAIN', []],
    [['ads.example CNAME *.'], { answer: 'nxdomain' }, 'ads.example A', 'NOERROR', []],
    [
      ['*.example A 10.0.0.1\n A 10.0.0.2\n TXT no'],
      {},
      'ads.example A',
      'NOERROR',
      ['10.0.0.1', '10.0.0.2'],
    ],
    [['ads.example A 10.0.0.1'], {}, 'ads.example MX', 'NOERROR', []],
    [['ads.example CNAME www.example.'], {}, 'ads.example CNAME', 'NOERROR', ['www.example.']],
  ];
  for (const [lists, own, question, rcode, data] of cases) {
    it(`to ${question} under ${JSON.stringify([...lists, own])} is ${rcode} ${data}`, async () => {
      const reply = await rigWith(lists, own).ask(...question.split(' '));
      expect(reply).to.deep.include({
        rcode,
        data,
        ede: 15,
        edeText: 'list 1',
        ttl: 10,
        ad: false,
        asked: 0,
      });
    });
  }

  it('is given with CD, and without RD', async () => {
    const { ask } = rigWith(['ads.example']);
    for (const flags of [{ cd: true }, { rd: false }])
      expect((await ask('ads.example', 'A', flags)).data).to.eql(['0.0.0.0']);
  });

  it('gives way to local data, but not to a special-use name that does not exist', async () => {
    const { ask } = rigWith([], { block: ['.'] }, { local: { records: ['ads.example A 10.0.0.9'] } });
    const replies = [await ask('ads.example'), await ask('localhost'), await ask('ads.test')];
    expect(replies.flatMap(({ data }) => data)).to.eql(['10.0.0.9', '127.0.0.1', '0.0.0.0']);
  });

  it('leaves other answers secure', async () => {
    expect(await rigWith(['ads.example']).ask('shop.example')).to.include({ ad: true, ede: undefined });
  });

  it('goes only to the clients of its list, in either order', async () => {
    const { ask } = rigWith([{ text: 'ads.example\n*.tracker', clients: KIDS }]);
    for (const name of ['ads.example', 'shop.example']) {
      const blocked = [];
      for (const client of ['192.168.1.70', '192.168.1.7', '192.168.1.70', '192.168.1.7'])
        blocked.push((await ask(name, 'A', { client })).data.includes('0.0.0.0'));
      expect(blocked).to.eql([true, false, true, false]);
    }
  });

  const forKids: List[] = [{ text: 'ads.example', clients: KIDS }, '26.64.1.168.192.rpz-client-ip A 0.0.0.0'];
  for (const list of forKids) {
    it(`under ${JSON.stringify(list)} is given though the name has been a hit for others`, async () => {
      const { ask } = rigWith([list]);
      for (let round = 0; round < 3; round++) await ask('ads.example', 'A', { client: '192.168.1.7' });
      expect((await ask('ads.example', 'A', { client: '192.168.1.70' })).data).to.eql(['0.0.0.0']);
    });
  }

  it('does not reach a client that asks at the same moment', async () => {
    const { send, clock } = rigWith([{ text: '*.tracker', clients: KIDS }]);
    const both = ['192.168.1.70', '192.168.1.7'].map((client) => send('shop.example', 'A', { client }));
    const replies = await clock.run(Promise.all(both));
    expect(replies.map(({ data }) => data.at(-1))).to.eql(['0.0.0.0', '192.0.2.66']);
  });
});

describe('blocking through an alias', () => {
  for (const name of ['shop.example', 'pixel.old.example']) {
    it(`blocks ${name}, fresh or cached, asks nothing of the target and counts each answer once`, async () => {
      const { ask, lab, resolver } = rigWith(['pixel.tracker']);
      for (let round = 0; round < 2; round++)
        expect(await ask(name)).to.deep.include({ data: ['0.0.0.0'], ede: 15, ad: false });
      expect(lab.network.questions().join()).not.to.include('tracker');
      expect(resolver.counters).to.include({ blocked: 2, upstream: 0, cache: 0 });
    });
  }

  const cases: [string, List[], Own, string][] = [
    ['the middle of a chain counts', ['cdn.example'], {}, '0.0.0.0'],
    ['an allowed name is spared', ['pixel.tracker'], { allow: ['shop.example'] }, '192.0.2.66'],
    ['so is one with an exception', ['pixel.tracker\n@@||shop.example^'], {}, '192.0.2.66'],
    ['an allowed alias ends the search', ['pixel.tracker'], { allow: ['cdn.example'] }, '192.0.2.66'],
    ['so does a pass', ['cdn.example CNAME rpz-passthru.\npixel.tracker CNAME .'], {}, '192.0.2.66'],
    ['for addresses too', ['192.0.2.66\n@@||cdn.example^'], {}, '192.0.2.66'],
    ['as does the last name', ['192.0.2.66'], { allow: ['pixel.tracker'] }, '192.0.2.66'],
    ['but not after a blocked alias', ['cdn.example'], { allow: ['pixel.tracker'] }, '0.0.0.0'],
    ['an allowed target is spared', ['*.tracker'], { allow: ['pixel.tracker'] }, '192.0.2.66'],
  ];
  for (const [what, lists, own, address] of cases) {
    it(what, async () =>
      expect((await rigWith(lists, own).ask('shop.example')).data.at(-1)).to.equal(address),
    );
  }
});

describe('a blocked apex', () => {
  for (const list of ['tracker.', '||tracker^', 'tracker CNAME rpz-drop.', '/^track/']) {
    it(`under ${list} keeps the records that speak for its zone`, async () => {
      const { ask } = rigWith([{ text: list, subdomains: true }]);
      for (const type of ['DS', 'DNSKEY', 'SOA', 'NS'])
        expect(await ask('tracker', type), type).to.include({ isSigned: true, ad: true, ede: undefined });
    });
  }

  it('is no reason to let other names or types through', async () => {
    const { ask, lab } = rigWith(['ads.example\nshop.example\nnone.example\n||garden.example^']);
    for (const question of ['ads.example SOA', 'shop.example NS', 'none.example DS', 'a.garden.example DS'])
      expect(await ask(...question.split(' ')), question).to.deep.include({ data: [], ede: 15 });
    expect(lab.network.questions().join()).not.to.match(/garden|cdn/);
  });

  it('shows a validating client that a name is no zone', async () => {
    expect(await rigWith(['ads.example']).ask('ads.example', 'DS')).to.deep.include({ data: [], ad: true });
  });
});

describe('an address in a hint', () => {
  for (const list of ['192.0.2.1', '2001:db8::/32', '32.1.2.0.192.rpz-ip CNAME .']) {
    it(`is withheld under ${list}, and the name is not denied`, async () => {
      const reply = await rigWith([list], { answer: 'nxdomain' }).ask('www.example', 'HTTPS');
      expect(reply).to.deep.include({ rcode: 'NOERROR', data: [], ede: 15 });
    });
  }

  it('is left alone by other rules', async () => {
    expect(await rigWith(['192.0.2.2']).ask('www.example', 'HTTPS')).to.include({ isSigned: true, ad: true });
  });
});

describe('a response policy zone', () => {
  it('goes by the client before the name, and by the smallest subnet', async () => {
    const zone = '24.0.1.168.192.rpz-client-ip A 10.0.0.1\n32.7.1.168.192.rpz-client-ip CNAME rpz-passthru.';
    const { ask } = rigWith([`${zone}\nads.example A 10.0.0.2`]);
    const addresses = [];
    for (const client of ['192.168.1.7', '192.168.1.8', '192.168.2.7'])
      addresses.push(...(await ask('ads.example', 'A', { client })).data);
    expect(addresses).to.eql(['192.0.2.2', '10.0.0.1', '10.0.0.2']);
  });

  const cases: [string, string, string | string[]][] = [
    ['pixel.tracker A 10.0.0.1', 'shop.example A', ['cdn.example.', 'pixel.tracker.', '10.0.0.1']],
    ['ads.example CNAME www.example.', 'ads.example A', ['www.example.', '192.0.2.1']],
    ['ads.example CNAME *.garden.example.', 'ads.example A', ['ads.example.garden.example.', '192.0.2.99']],
    ['ads.example CNAME nothing.example.', 'ads.example A', 'NXDOMAIN'],
    ['24.0.2.0.192.rpz-ip CNAME .', 'www.example A', 'NXDOMAIN'],
    ['26.64.2.0.192.rpz-ip CNAME .', 'shop.example A', 'NXDOMAIN'],
    ['48.zz.db8.2001.rpz-ip CNAME *.', 'www.example AAAA', []],
    ['128.1.zz.db8.2001.rpz-ip AAAA ::2', 'www.example AAAA', ['::2']],
    ['24.0.2.0.192.rpz-ip CNAME .\n31.0.2.0.192.rpz-ip A 10.0.0.1', 'www.example A', ['10.0.0.1']],
    ['||192.0.2.1^', 'www.example A', ['0.0.0.0']],
  ];
  for (const [zone, question, want] of cases) {
    it(`${JSON.stringify(zone)} answers ${question} with ${want}`, async () => {
      const { ask } = rigWith([zone]);
      for (let round = 0; round < 2; round++) {
        const { rcode, data, ede, ad } = await ask(...question.split(' '));
        expect([rcode === 'NOERROR' ? data : rcode, ede, ad]).to.eql([want, 15, false]);
      }
    });
  }

  const spared = [
    '26.64.2.0.192.rpz-ip CNAME .',
    '24.0.2.0.192.rpz-ip CNAME .\n32.1.2.0.192.rpz-ip CNAME rpz-passthru.',
    '24.0.2.0.192.rpz-ip CNAME .\nwww.example CNAME rpz-passthru.',
  ];
  for (const zone of spared) {
    it(`${JSON.stringify(zone)} spares www.example`, async () => {
      expect(await rigWith([zone]).ask('www.example')).to.deep.include({ data: ['192.0.2.1'], ad: true });
    });
  }

  it('drops a query', async () => {
    expect(await rigWith(['ads.example CNAME rpz-drop.']).exchange(queryFor('ads.example'))).to.equal(
      undefined,
    );
  });

  for (const trigger of ['shop.example', 'pixel.tracker', '32.66.2.0.192.rpz-ip']) {
    it(`sends a client to TCP for ${trigger}, and answers it there`, async () => {
      const { ask } = rigWith([`${trigger} CNAME rpz-tcp-only.`]);
      const { message, data } = await ask('shop.example', 'A', { channel: 'udp' });
      expect([message.flags & Flag.TC, data]).to.eql([Flag.TC, []]);
      expect((await ask('shop.example', 'A', { channel: 'tcp' })).data.at(-1)).to.equal('192.0.2.66');
    });
  }
});

describe('explaining a rule', () => {
  const cases: [List[], string, string[]][] = [
    [
      ['||ads.example^'],
      'ads.example',
      ['is blocked', 'List list 1 Rule ||ads.example^', 'add "ads.example" to allow'],
    ],
    [['*.tracker'], 'shop.example', ['Rule *.tracker Alias pixel.tracker.', 'add "shop.example" to allow']],
    [['24.0.2.0.192.rpz-ip CNAME .'], 'www.example', ['Rule 24.0.2.0.192.rpz-ip CNAME . Address 192.0.2.1']],
    [
      ['*.example\n@@|www.example^'],
      'www.example',
      ['has 1 A record', 'Allowed List list 1 Rule @@|www.example^'],
    ],
    [
      [{ text: '*.tracker', clients: KIDS }],
      'shop.example',
      ['1 A record', 'for some clients', '192.168.1.64/26'],
    ],
  ];
  for (const [lists, name, phrases] of cases) {
    it(`says ${phrases.at(-1)}`, async () => {
      const text = await rigWith(lists).why(name);
      for (const phrase of phrases) expect(text).to.include(phrase);
    });
  }
});
