import { expect } from 'chai';
import { exampleOrg, ORIGIN, stage } from '../support/dialogue.js';

const A_AND_D = 'a A 192.0.2.1\nd A 192.0.2.4';

describe('the lifetime of a range', () => {
  const soa = (ttl, minimum) => `@ ${ttl} SOA ns hostmaster 1 1h 1h 1w ${minimum}\n${A_AND_D}`;
  const root = { origin: '.', text: `${ORIGIN} 86400 NS ns1.${ORIGIN}\nns1.${ORIGIN} A 192.0.2.53` };
  for (const [what, text, spec, options, want] of [
    ['its own TTL', soa(3600, 3600), { denialTtl: 500 }, {}, 500],
    ["the SOA's TTL", soa(900, 3600), {}, {}, 900],
    ["the SOA's MINIMUM", soa(3600, 700), {}, {}, 700],
    ['three hours', soa(86400, 86400), {}, {}, 10800],
    ['the cap on negative answers', soa(3600, 3600), {}, { cache: { 'max-negative-ttl': 100 } }, 100],
    ['the cap on ranges', soa(3600, 3600), {}, { aggressive: { 'max-ttl': 60 } }, 60],
    ["the zone's cap", soa(3600, 3600), {}, { zone: [{ name: ORIGIN, aggressive: { 'max-ttl': 50 } }] }, 50],
    ['a TTL below the minimum', soa(20, 20), {}, { cache: { 'min-ttl': 600 } }, 20],
    ["its signature's expiry", soa(3600, 3600), { expiresIn: 200 }, {}, 200],
  ]) {
    it(`ends with ${what}`, async () => {
      const rig = stage(
        [exampleOrg(text, { denialTtl: 86400, addresses: ['192.0.2.53'], ...spec }), root],
        options,
      );
      if (spec.expiresIn) rig.lab.update(ORIGIN, { expiration: rig.clock.wall() + spec.expiresIn });
      await rig.play('b A: NXDOMAIN secure asked');
      expect(await rig.play('c A: NXDOMAIN secure synthesised')).to.include({ ttl: want });
      rig.clock.jump(want - 1);
      expect(await rig.play('c A: NXDOMAIN secure synthesised')).to.include({ ttl: 1 });
      rig.clock.jump(1);
      rig.lab.update(ORIGIN, { expiration: undefined });
      await rig.play('c A: NXDOMAIN secure asked');
    });
  }

  it('gives a reply the least that is left of its parts', async () => {
    const rig = stage(exampleOrg(soa(900, 900)));
    await rig.play('a MX: NODATA secure asked');
    rig.clock.jump(300);
    await rig.play('e A: NXDOMAIN secure asked');
    const { authority } = (await rig.play('c A: NXDOMAIN secure synthesised')).message;
    expect(authority.map(({ ttl }) => ttl)).to.deep.equal([600, 600, 600]);
  });

  it('is cut by an SOA that arrives after it', async () => {
    const rig = stage(exampleOrg(`*.d A 192.0.2.9\n${soa(100, 100)}`, { denialTtl: 3600 }));
    await rig.play('x.d A: 192.0.2.9 secure asked');
    rig.clock.jump(100);
    await rig.play('a MX: NODATA secure asked\ne A: NXDOMAIN secure asked');
  });

  it("ends a wildcard's answers with the wildcard's TTL", async () => {
    const rig = stage(exampleOrg('* 30 A 192.0.2.9'));
    await rig.play('b A: 192.0.2.9 secure asked');
    expect(await rig.play('c A: 192.0.2.9 secure synthesised')).to.include({ ttl: 30 });
    rig.clock.jump(30);
    await rig.play('c A: 192.0.2.9 secure asked');
  });
});
