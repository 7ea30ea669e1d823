/** Records that a zone's key really signs, and that must prove nothing. */
import { expect } from 'chai';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { exampleOrg, ORIGIN, stage } from '../support/dialogue.js';

const APEX_NSEC = '@ NSEC a NS SOA RRSIG NSEC DNSKEY';
const isRange = ({ type }) => type === RrType.NSEC || type === RrType.NSEC3;

describe('a validly signed record', () => {
  const withNeighbour = () =>
    stage([
      { origin: 'evil.org.', text: 'a A 192.0.2.66' },
      { origin: 'org.', text: 'zoo A 192.0.2.1' },
    ]);

  it("is bogus and not stored if its next name is outside the signer's zone", async () => {
    const rig = withNeighbour();
    rig.deny('zzz A', 'NXDOMAIN', `${APEX_NSEC}\nzz NSEC zzz.org. A RRSIG NSEC`);
    await rig.play(`
      zzz A: bogus
      zoo.org. A: 192.0.2.1 secure asked`);
    expect(rig.cachedRanges()).to.deep.equal([]);
  });

  it("is bogus and stores no wildcard if its label count implies one above the signer's zone", async () => {
    const rig = withNeighbour();
    const zone = rig.lab.zone('evil.org.');
    const answer = [zone.sign(rig.signed('b A 192.0.2.66')[0], { labels: 1 })];
    rig.forge('b A', () => ({ rcode: 0, answer, authority: zone.chain() }));
    await rig.play(`
      b A: bogus
      f.org. A: NXDOMAIN secure asked
      g.org. A: NXDOMAIN secure synthesised`);
  });

  it('proves nothing if it is an NSEC3 more than one label below the signer', async () => {
    const rig = stage(exampleOrg('', { style: 'nsec3' }));
    const zone = rig.lab.zone(ORIGIN);
    const moved = ({ name, ...rest }) =>
      zone.sign({ ...rest, name: parseName(`sub.${ORIGIN}`) + name.slice(zone.origin.length) });
    rig.deny('b A', 'NXDOMAIN', zone.chain().map(moved));
    await rig.play('b A: bogus');
  });

  describe("that is a wildcard's NSEC under another owner", () => {
    const replayed = (question, rcode, owner) => {
      const rig = stage(exampleOrg('* TXT "wild"\nz A 192.0.2.1\nm A 192.0.2.2\nn A 192.0.2.3'));
      const [nsec] = rig.signed('* NSEC z TXT RRSIG NSEC');
      rig.deny(question, rcode, [{ ...nsec, name: parseName(`${owner}.${ORIGIN}`) }]);
      return rig;
    };
    for (const [what, question, rcode] of [
      ['denies no type there', 'm A', 'NOERROR'],
      ['denies no DS there', 'm DS', 'NOERROR'],
      ['starts no range there', 'x.m A', 'NXDOMAIN'],
    ]) {
      it(what, () => replayed(question, rcode, 'm').play(`${question}: bogus\nn A: 192.0.2.3 secure asked`));
    }
    it('is a proof under its own', () => replayed('* A', 'NOERROR', '*').play('* A: NODATA secure asked'));
  });

  for (const style of ['nsec', 'nsec3']) {
    describe(`of an ${style} chain, replayed`, () => {
      const replay = (question, rcode, signer = ORIGIN) => {
        const rig = stage([
          exampleOrg('www CNAME @\n*.w CNAME @\nold DNAME new\nx.new A 192.0.2.1\n*.v A 192.0.2.2', {
            style,
          }),
          { origin: `sub.${ORIGIN}`, style, text: '@ A 192.0.2.3\nx A 192.0.2.4' },
        ]);
        rig.deny(question, rcode, rig.lab.zone(signer).chain().slice(0, 10));
        return rig.play(`${question}: bogus`);
      };
      it('denies no name in a child zone', () => replay('x.sub A', 'NXDOMAIN'));
      it("denies no type at a child's apex", () => replay('sub A', 'NOERROR'));
      it('denies no name below a DNAME', () => replay('x.old A', 'NXDOMAIN'));
      it('denies no type at an alias', () => replay('www A', 'NOERROR'));
      it('denies no type at a wildcard alias', () => replay('x.w A', 'NOERROR'));
      it('denies no name that a wildcard matches', () => replay('x.v A', 'NXDOMAIN'));
      it('denies no type that a wildcard has', () => replay('x.v A', 'NOERROR'));
      it('denies not every type at a name with data', () => replay('x.new ANY', 'NOERROR'));
    });
  }

  it('proves nothing together with records of another salt, or of another kind', async () => {
    const rig = stage(exampleOrg('a A 192.0.2.1\nd A 192.0.2.1\nq A 192.0.2.1\nk A 192.0.2.1'));
    const proofs = [{ style: 'nsec' }, { style: 'nsec3', salt: 'aa' }, { style: 'nsec3', salt: 'bb' }].map(
      (spec) => {
        rig.lab.update(ORIGIN, spec);
        return rig.lab.ask(`x.d.b.${ORIGIN}`, 'A').authority.filter(isRange);
      },
    );
    expect(Math.min(...proofs.map(({ length }) => length))).to.be.above(1);
    rig.deny('x.d.b A', 'NXDOMAIN', [proofs[0].slice(1), proofs[1].slice(1), proofs[2].slice(0, -1)].flat());
    await rig.play('x.d.b A: bogus');
  });
});
