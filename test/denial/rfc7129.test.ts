/** The worked examples of RFC 7129 (Gieben and Mekking): each live, and again from the range table. */
import { expect } from 'chai';
import { nsec3Hash } from '../../src/denial/nsec3-hash.js';
import { RrType } from '../../src/wire/codes.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { toBase32Hex } from '../../src/wire/octets.js';
import { contentsOf, exampleOrg, ORIGIN, stage } from '../support/dialogue.js';

const FIGURE_1 = `
  a A 192.0.2.1
  a TXT "a record"
  d A 192.0.2.1
  d TXT "d record"`;
const WILDCARD = '\n* TXT "wildcard record"';
const FIGURE_7 = `${FIGURE_1}${WILDCARD}
  *.a CNAME w.b
  *.b CNAME w.c
  *.c A 192.0.2.1
  w CNAME w.a`;
const FIGURE_8 = `
  1.h TXT "1.h record"
  3.3 TXT "3.3 record"`;
const NSEC3 = { style: 'nsec3', salt: 'DEAD', iterations: 2 };

/** Appendix C. */
const HASH = {
  a: '04sknapca5al7qos3km2l9tl3p5okq4c',
  '1.h': '117gercprcjgg8j04ev1ndrk8d1jt14k',
  '@': '15bg9l6359f5ch23e34ddua6n1rihl9h',
  h: '1avvqn74sg75ukfvf25dgcethgq638ek',
  '*': '22670trplhsr72pqqmedltg1kdqeolb7',
  '3': '75b9id679qqov6ldfhd8ocshsssb6jvq',
  '2': '7t70drg4ekc28v93q7gnbleopa7vlp6q',
  '3.3': '8555t7qegau7pjtksnbchg4td2m0jnpj',
  d: 'a6edkb6v8vl5ol8jnqqlt74qmj7heb84',
  '*.2': 'fbq73bfkjlrkdoqs27k5qf81aqqd7hho',
  b: 'iuu8l5lmt76jeltp0bir3tmg4u3uu8e7',
  'x.2': 'ndtu6dste50pr4a1f2qvr1v31g00i2i1',
};

const isAt = (label) => (rrset) => formatName(rrset.name) === `${HASH[label]}.${ORIGIN}`;

/** Plays both lines, and expects the same authority section of each. */
async function liveAndFromRanges(rig, live, again, authority) {
  for (const line of [live, again]) {
    expect(contentsOf((await rig.play(line)).message.authority), line).to.have.members(authority);
  }
}

describe('RFC 7129', () => {
  describe('NSEC', () => {
    it('denies a name by its range and that of the wildcard', () =>
      liveAndFromRanges(
        stage(exampleOrg(FIGURE_1)),
        'b TXT: NXDOMAIN secure asked',
        'c TXT: NXDOMAIN secure synthesised',
        ['@ SOA', 'a NSEC', '@ NSEC'],
      ));

    it('denies a type by the bitmap, and leaves the listed types alone', async () => {
      const rig = stage(exampleOrg(FIGURE_1));
      const authority = ['@ SOA', 'a NSEC'];
      await liveAndFromRanges(
        rig,
        'a AAAA: NODATA secure asked',
        'a MX: NODATA secure synthesised',
        authority,
      );
      await rig.play('a TXT: "a record" secure asked');
    });

    it('expands the wildcard of figure 5', () =>
      liveAndFromRanges(
        stage(exampleOrg(FIGURE_1 + WILDCARD)),
        'z TXT: "wildcard record" secure asked',
        'y TXT: "wildcard record" secure synthesised',
        ['d NSEC'],
      ));

    for (const [what, proof] of [
      ['no range', () => []],
      ["another name's range", (chain) => chain.slice(-1)],
      ['the whole chain', (chain) => chain],
    ]) {
      it(`finds the forged wildcard of figure 6 bogus, with ${what}`, async () => {
        const rig = stage(exampleOrg(FIGURE_1 + WILDCARD));
        const zone = rig.lab.zone(ORIGIN);
        const answer = [{ ...zone.rrset('*', RrType.TXT), name: parseName(`a.${ORIGIN}`) }];
        rig.forge('a TXT', () => ({ answer, authority: proof(zone.chain()) }));
        await rig.play('a TXT: bogus');
        expect(rig.cachedRanges()).to.deep.equal([]);
      });
    }

    it('does not make the forgery of figure 6 itself, from a cached wildcard', () =>
      stage(exampleOrg(FIGURE_1 + WILDCARD)).play(`
        b TXT: "wildcard record" secure asked
        c TXT: "wildcard record" secure synthesised
        a TXT: "a record" secure asked
        d TXT: "d record" secure asked`));

    it('follows the chain of wildcard CNAMEs of figure 7', () =>
      liveAndFromRanges(
        stage(exampleOrg(FIGURE_7)),
        'w A: 192.0.2.1 secure asked',
        'v.a A: 192.0.2.1 secure synthesised',
        ['*.a NSEC', '*.b NSEC', '*.c NSEC'],
      ));

    for (const owner of ['*.a', '*.b', '*.c']) {
      it(`finds the chain of figure 7 bogus without the NSEC of ${owner}`, async () => {
        const rig = stage(exampleOrg(FIGURE_7));
        rig.lab.server(ORIGIN).tamper = (reply) => ({
          ...reply,
          authority: reply.authority.filter(({ name }) => name !== parseName(`${owner}.${ORIGIN}`)),
        });
        await rig.play('w A: bogus');
      });
    }
  });

  describe('NSEC3', () => {
    it('has the hashes of appendix C', () => {
      for (const [label, hash] of Object.entries(HASH)) {
        const name = parseName(label === '@' ? ORIGIN : `${label}.${ORIGIN}`);
        expect(toBase32Hex(nsec3Hash(name, { iterations: 2, salt: '\xde\xad' })), label).to.equal(hash);
      }
    });

    it('denies a name with three records', () =>
      liveAndFromRanges(
        stage(exampleOrg(FIGURE_8, NSEC3)),
        'x.2 TXT: NXDOMAIN secure asked',
        'y.2 TXT: NXDOMAIN secure synthesised',
        ['@ SOA', ...['@', 'h', '3'].map((label) => `${HASH[label]} NSEC3`)],
      ));

    it('denies every type at an empty non-terminal', () =>
      liveAndFromRanges(
        stage(exampleOrg(FIGURE_8, NSEC3)),
        'h TXT: NODATA secure asked',
        'h A: NODATA secure synthesised',
        ['@ SOA', `${HASH.h} NSEC3`],
      ));

    for (const [role, label] of Object.entries({
      'closest encloser': '@',
      'next closer name': '3',
      wildcard: 'h',
    })) {
      it(`finds a denial bogus without the record for the ${role}`, async () => {
        const rig = stage(exampleOrg(FIGURE_8, NSEC3));
        rig.forge('x.2 TXT', ({ authority }) => ({
          authority: authority.filter((rrset) => !isAt(label)(rrset)),
        }));
        await rig.play('x.2 TXT: bogus');
      });

      it(`asks while the record for the ${role} is not cached`, async () => {
        const rig = stage(exampleOrg(FIGURE_8, NSEC3));
        for (const other of ['@', '3', 'h'])
          if (other !== label) await rig.play(`${other} A: NODATA secure asked`);
        expect(rig.cachedRanges()).to.have.length(2);
        await rig.play('x.2 TXT: NXDOMAIN secure asked');
      });
    }

    it('does not let one record deny the name and a wildcard at the wrong encloser', async () => {
      const rig = stage(exampleOrg(FIGURE_8 + WILDCARD, NSEC3));
      rig.deny('x.2 TXT', 'NXDOMAIN', rig.lab.zone(ORIGIN).chain().filter(isAt('3.3')));
      await rig.play(`
        x.2 TXT: bogus
        3.3 A: NODATA secure asked
        y.2 TXT: "wildcard record" secure asked
        z.2 TXT: "wildcard record" secure synthesised`);
    });
  });

  describe('opt-out', () => {
    const zones = (spec) => [
      exampleOrg(FIGURE_8, { ...NSEC3, optOut: true, ...spec }),
      { origin: `kid.ent.${ORIGIN}`, style: 'unsigned', text: 'www A 192.0.2.7' },
    ];

    it('proves nothing secure about a covered name, and still denies types at a matched one', () =>
      stage(zones()).play(`
        x.2 TXT: NXDOMAIN insecure asked
        y.2 TXT: NXDOMAIN insecure asked
        h A: NODATA secure synthesised
        www.kid.ent A: 192.0.2.7 insecure asked`));

    it('takes the empty non-terminal of erratum 3441, which has no record, as insecure', () =>
      stage(zones()).play(`
        ent A: NODATA insecure asked
        ent TXT: NODATA insecure asked
        www.kid.ent A: 192.0.2.7 insecure asked`));

    it('takes that empty non-terminal as secure if the signer gave it a record', () =>
      stage(zones({ keepEmptyNonTerminals: true })).play(`
        ent A: NODATA secure asked
        ent TXT: NODATA secure synthesised
        www.kid.ent A: 192.0.2.7 insecure asked`));
  });

  describe('online signing', () => {
    const APEX_NSEC = '@ NSEC a NS SOA RRSIG NSEC DNSKEY';

    it("validates appendix A's made-up range, and does not believe its bitmap of a name that exists", async () => {
      const rig = stage(exampleOrg(FIGURE_1));
      rig.deny('b TXT', 'NXDOMAIN', `${APEX_NSEC}\na NSEC c RRSIG NSEC`);
      await rig.play(`
        b TXT: NXDOMAIN secure asked
        a TXT: "a record" secure asked`);
    });

    it("validates appendix A's shortest range as what it says: that the name has a descendant", async () => {
      const rig = stage(exampleOrg(FIGURE_1));
      rig.deny('b TXT', 'NXDOMAIN', `a${'\\255'.repeat(62)} NSEC \\000.b RRSIG NSEC`);
      await rig.play('b TXT: NODATA secure asked');
      expect(rig.cachedRanges()).to.deep.equal([]);
    });

    it("validates appendix B's white lies", async () => {
      const rig = stage(exampleOrg(FIGURE_1, NSEC3));
      const lie = (hash, from, to) =>
        `${hash.slice(0, -1)}${from} NSEC3 1 0 2 DEAD ${hash.slice(0, -1)}${to}`;
      const apex = `${lie(HASH['@'], 'h', 'i')} NS SOA RRSIG DNSKEY NSEC3PARAM`;
      rig.deny('b TXT', 'NXDOMAIN', [apex, lie(HASH.b, 6, 8), lie(HASH['*'], 6, 8)].join('\n'));
      await rig.play(`
        b TXT: NXDOMAIN secure asked
        b A: NXDOMAIN secure cached
        x.b A: NXDOMAIN secure synthesised`);
      expect(rig.cachedRanges()).to.deep.equal([]);
    });

    for (const style of ['minimal-nsec', 'white-lies', 'compact-nsec', 'compact-nsec3']) {
      it(`lets no range of a ${style} zone take the room of a useful one`, async () => {
        const rig = stage([exampleOrg(FIGURE_1), { origin: 'online.', style }]);
        await rig.play('b A: NXDOMAIN secure asked');
        const { ranges } = rig.resolver.caches;
        const { bytes } = ranges;
        // Labels of the greatest length leave a signer no room to pad its neighbours.
        for (const label of ['p', 'q.r', 'm'.repeat(62), 'n'.repeat(63)]) {
          await rig.play(`${label}.online. A -do: NXDOMAIN secure asked`);
        }
        expect(ranges.bytes).to.equal(bytes);
        await rig.play('c A: NXDOMAIN secure synthesised');
      });
    }
  });
});
