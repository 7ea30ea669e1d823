import { expect } from 'chai';
import { Ede } from '../../src/wire/extended-error.js';
import { cut, DAY, HOUR, NEW, OLD, registry, soa } from './registry.js';

const NEW_SERVER = ['198.51.100.2'];

describe("a child's delegation outlives what the parent said of its DS, and its old servers go on", () => {
  const inParent = (rig, text) => {
    rig.lab.remove('child.tld.');
    rig.lab.update('tld.', { text });
  };
  const found = { rcode: 'NOERROR', ad: true, data: [NEW] };

  for (const parent of ['nsec', 'nsec3']) {
    for (const style of ['nsec', 'unsigned']) {
      for (const [what, change, expected] of [
        ['folded into its parent', (rig) => inParent(rig, `www.child A ${NEW}`), found],
        ['folded, with data at its apex', (rig) => inParent(rig, `child TXT x\nwww.child A ${NEW}`), found],
        ['replaced by a wildcard', (rig) => inParent(rig, `* A ${NEW}`), found],
        ['removed', (rig) => inParent(rig, ''), { rcode: 'NXDOMAIN', ad: true }],
        [
          'moved to other servers and keys',
          ({ lab }) =>
            lab.update('child.tld.', {
              style: 'nsec',
              seed: 'b',
              addresses: NEW_SERVER,
              text: `www A ${NEW}`,
            }),
          found,
        ],
      ]) {
        it(`${style} child, ${parent} parent: ${what}`, async () => {
          const child = { origin: 'child.tld.', style, text: `www 60 A ${OLD}` };
          const rig = registry({ style: parent, text: cut('child', DAY) }, [child]);
          expect(await rig.ask('www.child.tld')).to.deep.include({ data: [OLD] });
          change(rig);
          rig.clock.jump(HOUR + 1);
          expect(await rig.ask('www.child.tld')).to.deep.include(expected);
          rig.clock.jump(61);
          expect(await rig.ask('www.child.tld')).to.deep.include(expected);
        });
      }
    }
  }

  for (const style of ['nsec', 'unsigned']) {
    it(`${style} child and grandchild, both folded`, async () => {
      const rig = registry({ text: cut('child', DAY) }, [
        { origin: 'child.tld.', style, text: cut('sub', DAY) },
        { origin: 'sub.child.tld.', style, text: `www 60 A ${OLD}` },
      ]);
      await rig.ask('www.sub.child.tld');
      rig.lab.remove('sub.child.tld.');
      inParent(rig, `www.sub.child A ${NEW}`);
      rig.clock.jump(HOUR + 1);
      expect(await rig.ask('www.sub.child.tld')).to.deep.include(found);
    });
  }
});

describe("what a domain said ends with its parent's TTL", () => {
  const NS_TTL = 600;
  const TEXT = [
    soa(DAY),
    cut('sub', DAY),
    `www ${DAY} A ${OLD}`,
    `brief 60 A ${OLD}`,
    `*.wild ${DAY} A ${OLD}`,
    `link ${DAY} CNAME www.other.`,
    `tree ${DAY} DNAME other.`,
    `text ${DAY} TXT x`,
  ].join('\n');

  /** Each has the name that is asked before the change, and if it is another, the one that is asked after. */
  const CASES = [
    ['an answer', 'www.shop.tld'],
    ['an alias', 'link.shop.tld'],
    ['the end of an alias from elsewhere', 'shop.other'],
    ['a DNAME', 'www.tree.shop.tld', 'ns1.tree.shop.tld'],
    ['a wildcard', 'a.wild.shop.tld', 'b.wild.shop.tld'],
    ['NODATA', 'text.shop.tld'],
    ['NXDOMAIN', 'no.shop.tld'],
    ['NXDOMAIN for an ancestor', 'no.shop.tld', 'below.no.shop.tld'],
    ['a range', 'no.shop.tld', 'not.shop.tld'],
    ["a child's answer", 'www.sub.shop.tld'],
  ];

  function shop(style) {
    const rig = registry({ text: cut('shop', NS_TTL) }, [
      { origin: 'shop.tld.', style, text: TEXT },
      { origin: 'sub.shop.tld.', style, text: `www ${DAY} A ${OLD}` },
    ]);
    rig.lab.update('other.', { text: `www ${DAY} A ${OLD}\nshop ${DAY} CNAME www.shop.tld.` });
    return rig;
  }

  function remove({ lab }) {
    lab.remove('sub.shop.tld.');
    lab.remove('shop.tld.');
    lab.update('tld.', { text: '' });
  }

  function move({ lab }, changes) {
    lab.remove('sub.shop.tld.');
    lab.update('shop.tld.', { addresses: NEW_SERVER, text: `* A ${NEW}`, ...changes });
  }

  for (const style of ['nsec', 'unsigned']) {
    for (const [what, first, then = first] of CASES) {
      it(`${what} of a removed ${style} domain`, async () => {
        const rig = shop(style);
        await rig.ask(first);
        remove(rig);
        rig.clock.jump(NS_TTL + 1);
        expect(await rig.ask(then)).to.include({ rcode: 'NXDOMAIN', ad: true });
      });

      it(`${what} of a moved ${style} domain`, async () => {
        const rig = shop(style);
        await rig.ask(first);
        move(rig);
        rig.clock.jump(NS_TTL + 1);
        expect((await rig.ask(then)).data.at(-1)).to.equal(NEW);
      });

      it(`but ${what} of an unchanged ${style} domain is good again once the delegation is renewed`, async () => {
        const rig = shop(style);
        const { rcode, data } = await rig.ask(first);
        rig.clock.jump(NS_TTL + 1);
        await rig.ask('sub.shop.tld', 'SOA');
        expect(await rig.ask(first)).to.deep.include({ rcode, data, asked: 0 });
      });
    }

    it(`an answer of a removed ${style} domain that is asked for all the time`, async () => {
      const rig = shop(style);
      await rig.ask('brief.shop.tld');
      remove(rig);
      for (let time = 0; time <= NS_TTL; time += 5) {
        await rig.ask('brief.shop.tld');
        await rig.ask('shop.tld', 'NS');
        await rig.clock.advance(5);
      }
      expect(await rig.ask('brief.shop.tld')).to.include({ rcode: 'NXDOMAIN' });
    });

    it(`stale data of a ${style} domain that is known to have moved`, async () => {
      const rig = shop(style);
      await rig.ask('brief.shop.tld');
      move(rig);
      rig.clock.jump(NS_TTL + 1);
      await rig.ask('another.shop.tld');
      rig.clock.jump(HOUR + 1);
      for (const server of ['tld.', ...NEW_SERVER]) rig.lab.server(server).state = 'unreachable';
      expect(await rig.ask('brief.shop.tld')).to.include({ rcode: 'SERVFAIL' });
    });

    it(`but a ${style} domain's answer stands while the parent cannot be reached`, async () => {
      const rig = shop(style);
      await rig.ask('www.shop.tld');
      rig.lab.server('tld.').state = 'unreachable';
      rig.clock.jump(NS_TTL + 1);
      const reply = await rig.ask('www.shop.tld');
      expect(reply.data).to.deep.equal([OLD]);
      expect(reply.ede).to.be.oneOf([undefined, Ede.StaleAnswer]);
    });
  }

  for (const [what, style, changes, ad] of [
    ['the keys of a domain that moves and gets others', 'nsec', { seed: 'b' }, true],
    ['the keys of a domain that moves and is signed no more', 'nsec', { style: 'unsigned' }, false],
    ['the lack of keys of a domain that moves and is signed', 'unsigned', { style: 'nsec' }, true],
  ]) {
    it(what, async () => {
      const rig = shop(style);
      await rig.ask('www.shop.tld');
      move(rig, changes);
      rig.clock.jump(NS_TTL + 1);
      expect(await rig.ask('fresh.shop.tld')).to.deep.include({ data: [NEW], ad });
    });
  }

  it('the address of a name server in a domain that moves', async () => {
    const rig = registry({ text: cut('host', NS_TTL) }, [
      { origin: 'host.tld.', text: `dns ${DAY} A 198.51.100.1` },
      { origin: 'site.other.', text: `@ NS dns.host.tld.\n* A ${OLD}`, style: 'unsigned' },
    ]);
    await rig.ask('a.site.other');
    rig.lab.update('host.tld.', { addresses: NEW_SERVER, text: `dns ${DAY} A 198.51.100.3` });
    rig.lab.update('site.other.', { text: `@ NS dns.host.tld.\n* A ${NEW}` });
    rig.clock.jump(NS_TTL + 1);
    expect(await rig.ask('b.site.other')).to.deep.include({ data: [NEW] });
  });
});
