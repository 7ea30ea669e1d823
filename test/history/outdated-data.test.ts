import { expect } from 'chai';
import { Flag, RrType } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRRset } from '../../src/wire/rrset.js';
import { each, missigned, says, when } from '../support/tampering.js';
import { cut, DAY, NEW, OLD, registry, soa } from './registry.js';

describe('expired data that cached proofs have since contradicted', () => {
  for (const [what, before, after, rcode] of [
    ['NXDOMAIN', 'old', '', 'NXDOMAIN'],
    ['NXDOMAIN, where a wildcard had answered', '*', '', 'NXDOMAIN'],
    ['NODATA', 'old', 'old TXT x', 'NOERROR'],
  ]) {
    it(`is not served stale after ${what}`, async () => {
      const rig = registry({}, [{ origin: 'shop.tld.', text: `${soa(60)}\n${before} 60 A ${OLD}` }]);
      await rig.ask('old.shop.tld');
      rig.lab.update('shop.tld.', { text: `${soa(60)}\n${after}` });
      rig.clock.jump(61);
      await rig.ask('p.shop.tld');
      expect(await rig.ask('old.shop.tld')).to.deep.include({ rcode, data: [], synthesised: true });
      rig.lab.server('shop.tld.').state = 'unreachable';
      rig.clock.jump(61);
      expect(await rig.ask('old.shop.tld')).to.include({ rcode: 'SERVFAIL' });
    });
  }
});

describe('a range from a server that lags', () => {
  it('does not deny a name that has live data', async () => {
    const rig = registry({}, [{ origin: 'shop.tld.', text: '' }]);
    const outdated = rig.lab.zone('shop.tld.');
    const current = rig.lab.update('shop.tld.', { text: `www A ${NEW}\nwww TXT x` });
    await rig.ask('www.shop.tld');
    rig.lab.server('shop.tld.').load(outdated);
    await rig.ask('typo.shop.tld');
    rig.lab.server('shop.tld.').load(current);
    expect(await rig.ask('www.shop.tld', 'TXT')).to.deep.include({ data: ['"x"'] });
  });
});

describe('a stale alias', () => {
  async function moved(style, oldTarget) {
    const rig = registry({}, [
      { origin: 'shop.tld.', text: `first ${DAY} CNAME www\nwww 60 CNAME old.cdn.other.` },
      { origin: 'cdn.other.', style, text: `old 60 A ${OLD}` },
    ]);
    await rig.ask('first.shop.tld');
    rig.lab.update('shop.tld.', { text: 'first CNAME www\nwww CNAME new.cdn.other.' });
    rig.lab.update('cdn.other.', { text: `new A ${NEW}\n${oldTarget}` });
    rig.clock.jump(61);
    return rig;
  }

  for (const name of ['www.shop.tld', 'first.shop.tld']) {
    for (const [what, style, oldTarget] of [
      ['is gone', 'unsigned', ''],
      ['is provably gone', 'nsec', ''],
      ['has a compact denial', 'compact-nsec', ''],
      ['has lost its addresses', 'nsec', 'old TXT x'],
    ]) {
      it(`gives way to a slow server's word on ${name} if its target ${what}`, async () => {
        const rig = await moved(style, oldTarget);
        rig.lab.server('shop.tld.').latency = 3;
        expect((await rig.ask(name)).data.at(-1)).to.equal(NEW);
      });

      it(`does not deny ${name} while its server is down, if its target ${what}`, async () => {
        const rig = await moved(style, oldTarget);
        rig.lab.server('shop.tld.').state = 'silent';
        expect(await rig.ask(name)).to.include({ rcode: 'SERVFAIL' });
        expect(await rig.ask(name)).to.include({ rcode: 'SERVFAIL' });
      });
    }
  }

  it('still shows that a target with an IPv4 address has no other', async () => {
    const rig = await moved('nsec', `old A ${OLD}`);
    rig.lab.server('shop.tld.').state = 'silent';
    expect(await rig.ask('www.shop.tld', 'AAAA')).to.include({ rcode: 'NOERROR', ede: Ede.StaleAnswer });
  });
});

describe('a cached DS', () => {
  for (const state of ['unreachable', 'silent']) {
    it(`leads to mended keys while the parent is ${state}`, async () => {
      const rig = registry({ text: cut('shop', DAY) }, [{ origin: 'shop.tld.', text: `www A ${OLD}` }]);
      const server = rig.lab.server('shop.tld.');
      server.tamper = each('DNSKEY', missigned);
      expect(await rig.ask('www.shop.tld')).to.include({ rcode: 'SERVFAIL' });
      server.tamper = undefined;
      rig.lab.server('tld.').state = state;
      rig.clock.jump(61);
      expect(await rig.ask('www.shop.tld')).to.deep.include({ data: [OLD], ad: true });
    });
  }

  it('is not stretched by the time that its keys took to come', async () => {
    const rig = registry({}, [{ origin: 'shop.tld.', text: `* A ${OLD}` }]);
    rig.lab.server('tld.').tamper = each('DS', (rrset) => ({ ...rrset, ttl: 20 }));
    rig.lab.server('shop.tld.').latency = 3;
    const started = rig.clock.now();
    await rig.ask('a.shop.tld');
    const trust = () => rig.resolver.caches.trust.peek(parseName('shop.tld.'))?.kind;
    expect(trust()).to.equal('secure');
    rig.clock.jump(started + 21 - rig.clock.now());
    expect(trust()).to.equal(undefined);
  });

  it('is not used after a later referral has denied it', async () => {
    const rig = registry({ text: cut('shop', 600), denialTtl: 60 }, [{ origin: 'shop.tld.' }]);
    await rig.ask('shop.tld', 'SOA');
    rig.lab.update('shop.tld.', { style: 'unsigned', text: `* A ${NEW}` });
    rig.clock.jump(601);
    expect(await rig.ask('a.shop.tld')).to.deep.include({ data: [NEW] });
    rig.clock.jump(61);
    expect(await rig.ask('b.shop.tld')).to.deep.include({ data: [NEW] });
  });
});

describe("the denial of a name server's address", () => {
  it('is kept no longer than cache.max-negative-ttl', async () => {
    const site = { origin: 'site.other.', style: 'unsigned', addresses: ['198.51.100.1'] };
    const rig = registry(
      { text: `${soa(DAY)}\ndns TXT x` },
      [{ ...site, text: `@ ${DAY} NS dns.tld.\n* A ${OLD}` }],
      { cache: { 'max-negative-ttl': 120 } },
    );
    const server = rig.lab.server('tld.');
    const { authority } = rig.lab.ask('missing.tld', 'A');
    server.tamper = when(/^dns\.tld\./, says('NXDOMAIN', { authority }));
    expect(await rig.ask('a.site.other')).to.include({ rcode: 'SERVFAIL' });
    server.tamper = undefined;
    rig.clock.jump(121);
    expect(await rig.ask('b.site.other')).to.deep.include({ data: [OLD] });
  });
});

describe("a captive portal that answers in every server's place", () => {
  const portal = (reply, { question: { name, type } }) => {
    const answer = type === RrType.A ? [makeRRset(name, type, DAY, ['\x0a\0\0\x01'])] : [];
    return says('NOERROR', { flags: Flag.QR | Flag.RA, answer })(reply);
  };

  async function afterPortal(style, options) {
    const rig = registry({}, [{ origin: 'shop.tld.', style, text: `www A ${OLD}\nimg A ${OLD}` }], options);
    await rig.ask('www.shop.tld');
    rig.clock.jump(10);
    const servers = ['.', 'tld.', 'shop.tld.'].map((zone) => rig.lab.server(zone));
    for (const server of servers) server.tamper = portal;
    const behind = await rig.ask('img.shop.tld');
    for (const server of servers) server.tamper = undefined;
    rig.clock.jump(6);
    return { ...rig, behind };
  }

  for (const [what, style, options, data] of [
    ['an unsigned zone', 'unsigned', {}, ['10.0.0.1']],
    ['an unsigned zone, in spite of a minimum TTL', 'unsigned', { cache: { 'min-ttl': 600 } }, ['10.0.0.1']],
    ['a signed zone', 'nsec', {}, []],
  ]) {
    it(`is forgotten within seconds in ${what}`, async () => {
      const rig = await afterPortal(style, options);
      expect(rig.behind.data).to.deep.equal(data);
      expect(await rig.ask('img.shop.tld')).to.deep.include({ data: [OLD] });
    });
  }

  it('does not come back as stale data', async () => {
    const rig = await afterPortal('unsigned');
    rig.lab.server('shop.tld.').state = 'unreachable';
    expect(await rig.ask('img.shop.tld')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe('a compact denial that is not validated', () => {
  for (const style of ['compact-nsec', 'compact-nsec3']) {
    for (const [why, spec, options] of [
      ['has no DS', { ds: false }, {}],
      ['is resolved with validation off', {}, { dnssec: { validate: false } }],
    ]) {
      it(`is NXDOMAIN for those who can take it, if a ${style} zone ${why}`, async () => {
        const rig = registry({}, [{ origin: 'shop.tld.', style, text: `a.b A ${OLD}`, ...spec }], options);
        const rcodeOf = async (name, flags) => (await rig.ask(`${name}.shop.tld`, 'A', flags)).rcode;
        expect(await rcodeOf('typo', { dnssecOk: false })).to.equal('NXDOMAIN');
        expect(await rcodeOf('typo', { co: true })).to.equal('NXDOMAIN');
        expect(await rcodeOf('typo', {})).to.equal('NOERROR');
        expect(await rcodeOf('b', { dnssecOk: false })).to.equal('NOERROR');
      });
    }
  }
});
