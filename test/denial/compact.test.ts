import { expect } from 'chai';
import { EdnsFlag, Flag, RrType } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { exampleOrg, ORIGIN, stage } from '../support/dialogue.js';

const TEXT = `
  www A 192.0.2.1
  a.ent A 192.0.2.2
  *.wild A 192.0.2.3
  gone CNAME nx`;

for (const style of ['compact-nsec', 'compact-nsec3']) {
  describe(`compact denial (RFC 9824) in a ${style} zone`, () => {
    const stageWith = (spec = {}, options = {}) =>
      stage(
        [
          exampleOrg(TEXT, { style, ...spec }),
          { origin: `sub.${ORIGIN}`, style: 'unsigned', text: 'www A 192.0.2.4' },
          { origin: `signed.${ORIGIN}`, text: 'www A 192.0.2.5' },
        ],
        options,
      );

    for (const honourCo of [true, false]) {
      it(`gives each client its rcode from one entry, when the server says ${honourCo ? 'NXDOMAIN' : 'NOERROR'}`, () =>
        stageWith({ honourCo }).play(`
          nx A: NODATA secure asked
          nx A -do: NXDOMAIN secure cached
          nx A +co: NXDOMAIN secure cached
          nx A: NODATA secure cached
          nx MX -do: NXDOMAIN secure cached
          nx DS +co: NXDOMAIN secure cached`));
    }

    it('restores the rcode at the end of an alias too', () =>
      stageWith().play(`
        gone A -do: NXDOMAIN secure asked
        gone A: nx.example.org. secure cached
        gone A +co: NXDOMAIN secure cached`));

    it('proves nothing of siblings or children', () =>
      stageWith().play(`
        nx A +co: NXDOMAIN secure asked
        ny A +co: NXDOMAIN secure asked
        x.nx A +co: NXDOMAIN secure asked`));

    it('sends no CO upstream, and echoes it only to a client that set it', async () => {
      const rig = stageWith();
      const sent = [];
      rig.lab.server(ORIGIN).tamper = (reply, { query }) => (sent.push(query.edns.flags), reply);
      const plain = await rig.play('nx A: NODATA secure asked');
      const compact = await rig.play('nx A +co: NXDOMAIN secure cached');
      expect(new Set(sent)).to.deep.equal(new Set([EdnsFlag.DO]));
      expect(plain.message.edns.flags).to.equal(EdnsFlag.DO);
      expect(compact.message.edns.flags).to.equal(EdnsFlag.DO | EdnsFlag.CO);
    });

    it('keeps empty non-terminals and missing types NODATA', () =>
      stageWith().play(`
        ent A -do: NODATA secure asked
        ent A +co: NODATA secure cached
        a.ent A: 192.0.2.2 secure asked
        www MX -do: NODATA secure asked
        www A: 192.0.2.1 secure asked`));

    it('takes a wildcard as a name of its own', () =>
      stageWith().play(`
        x.wild A: 192.0.2.3 secure asked
        y.wild A: 192.0.2.3 secure asked
        x.wild MX -do: NODATA secure asked`));

    it('accepts referrals, unsigned and signed', () =>
      stageWith().play(`
        www.sub A: 192.0.2.4 insecure asked
        www.signed A: 192.0.2.5 secure asked`));

    for (const nxname of [false, 65238, 65281]) {
      it(`stays NODATA ${nxname ? `with the private type ${nxname}` : 'with no type'} in place of NXNAME`, () =>
        stageWith({ nxname, honourCo: false }).play(`
          nx A -do: NODATA secure asked
          nx A +co: NODATA secure cached
          nx MX -do: NODATA secure asked`));
    }

    it('is NXDOMAIN without AD if NXNAME is not validated', () =>
      stageWith({ honourCo: false, ds: false }).play('nx A -do: NXDOMAIN insecure asked'));

    it('finds NXDOMAIN bogus for a name that the record shows with data', async () => {
      const rig = stageWith();
      rig.forge('www MX', () => ({ rcode: 3 }));
      await rig.play('www MX: bogus');
    });

    it('answers a query for NXNAME with FORMERR, and sends nothing', async () => {
      const reply = await stageWith().ask(`nx.${ORIGIN}`, 'NXNAME');
      expect(reply).to.include({ rcode: 'FORMERR', ede: Ede.InvalidQueryType, asked: 0 });
      expect(reply.message.flags & Flag.AD).to.equal(0);
    });
  });
}

describe('compact denial (RFC 9824)', () => {
  for (const next of ['\\000.sub', 'sub\\000']) {
    it(`accepts an unsigned referral whose next name is ${next}`, async () => {
      const rig = stage([
        exampleOrg(TEXT, { style: 'compact-nsec' }),
        { origin: `sub.${ORIGIN}`, style: 'unsigned', text: 'www A 192.0.2.4' },
      ]);
      const [nsec] = rig.signed(`sub NSEC ${next} NS RRSIG NSEC`);
      rig.lab.server(ORIGIN).tamper = (reply) => ({
        ...reply,
        authority: reply.authority.map((rrset) => (rrset.type === RrType.NSEC ? nsec : rrset)),
      });
      await rig.play('www.sub A: 192.0.2.4 insecure asked');
    });
  }

  it("validates section 4's NSEC3 record", async () => {
    const rig = stage({ origin: 'example.com.', style: 'compact-nsec3' });
    const hash = 'H64KFA4P1ACER2EBPS9QSDK6DNP8B3J';
    rig.deny('a A', 'NOERROR', `${hash}Q NSEC3 1 0 0 - ${hash}R NXNAME`);
    await rig.play('a A -do: NXDOMAIN secure asked');
  });

  it('does not deny the NSEC record that it shows, nor forget the denial over it', () =>
    stage(exampleOrg(TEXT, { style: 'compact-nsec', honourCo: false })).play(String.raw`
      nx A: NODATA secure asked
      nx NSEC: \000.nx.example.org. RRSIG NSEC NXNAME secure asked
      nx A -do: NXDOMAIN secure cached`));

  it('does not take NXNAME beside data as a denial of that data', async () => {
    const rig = stage(exampleOrg(TEXT, { style: 'compact-nsec' }));
    for (const type of ['A', 'MX'])
      rig.deny(`www ${type}`, 'NOERROR', 'www NSEC \\000.www A RRSIG NSEC NXNAME');
    await rig.play(`
      www MX -do: NODATA secure asked
      www A: bogus`);
  });
});
