import { expect } from 'chai';
import { parseName } from '../../src/wire/name-text.js';
import { lines, times } from '../support/tampering.js';
import { cut, DAY, HOUR, NEW, OLD, registry, soa } from './registry.js';

/** They keep the ranges of NSEC3 short, so that the one in the referral is not the apex's too. */
const OTHER_NAMES = lines(12, (index) => `z${index} TXT x`);

/** `host.tld` is unsigned, so its referral carries a range. It also holds the name server of `site.other`. */
function hosting(style, options = {}, lab = {}) {
  const zones = [
    { origin: 'host.tld.', style: 'unsigned', text: `www A ${OLD}\ndns A 198.51.100.1` },
    { origin: 'site.other.', style: 'unsigned', text: `@ NS dns.host.tld.\nwww A ${OLD}` },
  ];
  const text = [soa(DAY), cut('host', DAY), OTHER_NAMES].join('\n');
  const rig = registry({ style, text }, zones, options, lab);
  const rangesFor = (name, type) => rig.lab.ask(name, type).authority.map((rrset) => rrset.name);
  const [, referred] = rangesFor('host.tld', 'DS');
  const [newcomer, neighbour] = times(200, (index) => `new${index}.tld.`).filter((name) =>
    rangesFor(name, 'A').includes(referred),
  );
  return {
    ...rig,
    newcomer,
    neighbour,
    register: () => rig.lab.update(newcomer, { text: `www A ${NEW}` }),
    flush: (subtree, prefix = '') => rig.resolver.flush(parseName(prefix + newcomer), subtree),
    /** The denial brings the SOA and the apex's range, without which no other range can answer. */
    async visitHost() {
      expect(await rig.ask('aaa.tld')).to.include({ rcode: 'NXDOMAIN' });
      expect(await rig.ask('www.host.tld')).to.include({ rcode: 'NOERROR' });
    },
    async expectNewcomer() {
      expect(await rig.ask(`www.${newcomer}`)).to.include({ rcode: 'NOERROR', ad: true });
    },
  };
}

for (const style of ['nsec', 'nsec3']) {
  describe(`the ${style} range of a referral that was met on the way to a name server`, () => {
    async function met(options) {
      const rig = hosting(style, options);
      expect(await rig.ask('www.site.other')).to.include({ rcode: 'NOERROR' });
      rig.register();
      return rig;
    }

    for (const [why, before, after, options] of [
      ['when it is first validated after three hours', 50000, 0],
      ['three hours after its fetch, though it was validated later', 2 * HOUR, HOUR + 1],
      ['past a lower aggressive.max-ttl', 50, 11, { aggressive: { 'max-ttl': 60 } }],
    ]) {
      it(`denies nothing ${why}`, async () => {
        const rig = await met(options);
        rig.clock.jump(before);
        await rig.visitHost();
        rig.clock.jump(after);
        await rig.ask('aab.tld');
        await rig.expectNewcomer();
      });
    }

    for (const [what, subtree, prefix] of [
      ['the new domain', false],
      ['the new domain and all below it', true],
      ['a name in the new domain', false, 'www.'],
    ]) {
      it(`denies nothing after a flush of ${what}`, async () => {
        const rig = await met();
        rig.flush(subtree, prefix);
        await rig.visitHost();
        await rig.expectNewcomer();
      });
    }

    it('does not replace the newer ranges that contradict it', async () => {
      const rig = await met();
      rig.clock.jump(60);
      await rig.ask(rig.neighbour);
      await rig.visitHost();
      await rig.expectNewcomer();
    });
  });

  describe(`an ${style} range that is on its way during a flush`, () => {
    for (const name of ['www.site.other', 'www.host.tld', 'newcomer', 'neighbour']) {
      it(`denies nothing afterwards, whenever the flush meets a query for ${name}`, async () => {
        for (let moment = 0.05; moment < 1; moment += 0.1) {
          const rig = hosting(style, {}, { latency: 0.1 });
          const early = rig.send(rig[name] ?? name);
          await rig.clock.advance(moment);
          rig.register();
          rig.flush(false);
          await rig.clock.run(early);
          await rig.visitHost();
          await rig.expectNewcomer();
        }
      });
    }
  });

  describe(`an ${style} denial with a TTL of a day`, () => {
    for (const [route, first] of [
      ['for the name itself', ({ ask, newcomer }) => ask(`www.${newcomer}`)],
      ['for its parent', ({ ask, newcomer }) => ask(newcomer)],
      ['for a neighbour', ({ ask, neighbour }) => ask(neighbour)],
      ['for the DS', ({ ask, newcomer }) => ask(newcomer, 'DS')],
      ['in a referral', ({ ask }) => ask('www.host.tld')],
    ]) {
      it(`ends after three hours of use, if it came ${route}`, async () => {
        const rig = hosting(style);
        await first(rig);
        rig.register();
        for (let hour = 0; hour < 3; hour++) {
          await rig.visitHost();
          await rig.ask(`www.${rig.newcomer}`);
          rig.clock.jump(HOUR);
        }
        await rig.visitHost();
        await rig.expectNewcomer();
      });
    }
  });
}
