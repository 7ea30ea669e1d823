import { expect } from 'chai';
import { Flag, RrType } from '../../src/wire/codes.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { contentsOf, exampleOrg, ORIGIN, stage } from '../support/dialogue.js';
import { queryFor } from '../support/rig.js';

const A_AND_D = 'a A 192.0.2.1\nd A 192.0.2.4';

/** Has the resolver learn the whole of a small zone's chain, from one denial. */
async function learnChain(rig, origin = ORIGIN) {
  const server = rig.lab.server(origin);
  const chain = rig.lab.zone(origin).chain();
  server.tamper = (reply, { question }) =>
    question.type === RrType.HINFO ? { ...reply, authority: [reply.authority[0], ...chain] } : reply;
  await rig.play(`${origin} HINFO: NODATA secure asked`);
  expect(rig.cachedRanges(origin)).to.have.length(chain.length);
  return rig;
}

for (const style of ['nsec', 'nsec3']) {
  describe(`synthesis from a whole ${style} chain`, () => {
    const knowing = (text, ...others) => learnChain(stage([exampleOrg(text, { style }), ...others]));
    const SUB = { origin: `sub.${ORIGIN}`, style, text: '@ A 192.0.2.7\nx A 192.0.2.8' };

    it("leaves a child's names and types to the child, and denies only its DS", async () =>
      (await knowing(A_AND_D, { ...SUB, ds: false })).play(`
        sub DS: NODATA secure synthesised
        x.sub A: 192.0.2.8 insecure asked
        sub A: 192.0.2.7 insecure asked`));

    it("looks for a DS in the parent's ranges alone, and keeps both records of the cut", async () => {
      const rig = await learnChain(await knowing(A_AND_D, SUB), SUB.origin);
      const reply = await rig.ask(SUB.origin, 'DS');
      expect(reply.data).to.have.length(1);
      await rig.play(`
        sub MX: NODATA secure synthesised
        x.sub DS: NODATA secure synthesised
        suc A: NXDOMAIN secure synthesised`);
    });

    it('follows a DNAME, and never denies a name below it', async () =>
      (await knowing('old DNAME new\nx.new A 192.0.2.1')).play(`
        x.old A: 192.0.2.1 secure asked
        y.old A: NXDOMAIN secure synthesised
        old A: NODATA secure synthesised`));

    it("follows a CNAME, a wildcard's too, and never denies a type beside it", async () =>
      (await knowing('www CNAME a\n*.w CNAME a\na AAAA 2001:db8::1')).play(`
        www AAAA: 2001:db8::1 secure asked
        x.w AAAA: 2001:db8::1 secure asked
        y.w AAAA: 2001:db8::1 secure synthesised
        y.w CNAME: a.example.org. secure synthesised
        y.w DS: a.example.org. secure asked`));

    it('gives NODATA for an empty non-terminal, and looks for the wildcard below it', async () =>
      (await knowing('* A 192.0.2.9\na A 192.0.2.1\nx.b A 192.0.2.2')).play(`
        q A: 192.0.2.9 secure asked
        b A: NODATA secure synthesised
        c.b A: NXDOMAIN secure synthesised`));

    it('expands a wildcard with its own signature, and only at the closest encloser', async () => {
      const rig = await knowing(`* A 192.0.2.9\n${A_AND_D}`);
      const { message } = await rig.play(`
        c A: 192.0.2.9 secure asked
        b MX: NODATA secure synthesised
        x.a A: NXDOMAIN secure synthesised
        b A: 192.0.2.9 secure synthesised`);
      expect(message.answer[0].signatures).to.deep.equal(
        rig.lab.zone(ORIGIN).rrset('*', RrType.A).signatures,
      );
      expect(contentsOf(message.answer)).to.deep.equal(['b A']);
      expect(message.authority).to.have.length(1);
    });

    it('denies a name for type ANY, but no data, and expands no wildcard for it', async () =>
      (await knowing(`*.w A 192.0.2.9\n${A_AND_D}`)).play(`
        b ANY: NXDOMAIN secure synthesised
        a ANY: 192.0.2.1 secure asked
        w ANY: NODATA secure asked
        x.w A: 192.0.2.9 secure asked
        y.w ANY: 192.0.2.9 secure asked`));

    it('orders labels as bytes, and folds only ASCII letters', async () =>
      (
        await knowing(String.raw`a\000b A 192.0.2.1
        a\.b A 192.0.2.2
        \200 A 192.0.2.3
        Z A 192.0.2.4`)
      ).play(String.raw`
        a A: NXDOMAIN secure synthesised
        b.a A: NXDOMAIN secure synthesised
        \232 A: NXDOMAIN secure synthesised
        _ A: NXDOMAIN secure synthesised
        A\000B A: 192.0.2.1 secure asked
        a\.b A: 192.0.2.2 secure asked
        \200 A: 192.0.2.3 secure asked
        z A: 192.0.2.4 secure asked`));

    it('denies everything in a zone that is only an apex, with its one record once', async () => {
      const rig = await knowing('');
      await rig.play('x.y A: NXDOMAIN secure synthesised');
      const reply = await rig.exchange(queryFor(`x.y.${ORIGIN}`));
      expect(reply.readUInt16BE(8), 'the SOA, the range and their signatures').to.equal(4);
    });

    it('wraps round at the end of the chain, and denies nothing outside the zone', async () => {
      const rig = await knowing(A_AND_D, { origin: 'example.org0.', text: '@ A 192.0.2.5' });
      for (const label of 'efghijklmnopqrstuvwxyz') await rig.play(`${label} A: NXDOMAIN secure synthesised`);
      await rig.play('example.org0. A: 192.0.2.5 secure asked');
    });

    it('gives a client with DO a proof that a second validator accepts, and others only the SOA', async () => {
      const first = await knowing(A_AND_D);
      const { message, ede } = await first.play('b A: NXDOMAIN secure synthesised');
      expect(ede).to.equal(29);
      expect(message.flags & (Flag.RA | Flag.AA)).to.equal(Flag.RA);
      const second = stage(exampleOrg(A_AND_D, { style }));
      second.forge('b A', () => ({ authority: message.authority }));
      await second.play('b A: NXDOMAIN secure asked');
      const { authority } = (await first.play('b A -do: NXDOMAIN secure synthesised')).message;
      expect(contentsOf(authority)).to.deep.equal(['@ SOA']);
      expect(authority[0].signatures).to.deep.equal([]);
    });

    it("goes on when the zone's SOA, NS and keys have left the other caches", async () => {
      const rig = await knowing(A_AND_D);
      const { exact, delegations, trust } = rig.resolver.caches;
      for (const cache of [exact, delegations, trust]) cache.flush(parseName('.'), true);
      await rig.play('b A: NXDOMAIN secure synthesised');
    });

    it('asks for a name that the operator flushed, and for all below a flushed subtree', async () => {
      const rig = await knowing(A_AND_D);
      rig.lab.update(ORIGIN, exampleOrg(`${A_AND_D}\nx.new A 192.0.2.9\na MX 1 a`));
      await rig.play('x.new A: NXDOMAIN secure synthesised\na MX: NODATA secure synthesised');
      expect(rig.resolver.flush(parseName(`x.new.${ORIGIN}`), false).ranges).to.be.above(0);
      await rig.play('x.new A: 192.0.2.9 secure asked');
      rig.resolver.flush(parseName(`a.${ORIGIN}`), true);
      await rig.play('a MX: 1 a.example.org. secure asked');
    });

    it('lets newer data drop the range that denied its name, or its type', async () => {
      const rig = await knowing(A_AND_D);
      rig.lab.update(ORIGIN, exampleOrg(`${A_AND_D}\nx.b A 192.0.2.2\nx.b TXT "b"\nd MX 1 a\nd TXT "d"`));
      await rig.play(`
        x.b A +cd: 192.0.2.2 secure asked
        x.b TXT: "b" secure asked
        b A: NODATA secure asked
        d MX +cd: 1 a.example.org. secure asked
        d TXT: "d" secure asked`);
    });

    it('lets a newer range drop the one that it overlaps', async () => {
      const rig = await knowing(A_AND_D);
      rig.lab.update(ORIGIN, exampleOrg(`${A_AND_D}\nb A 192.0.2.2`));
      await rig.play(`
        b A: NXDOMAIN secure synthesised
        b MX +cd: NODATA secure asked
        b A: 192.0.2.2 secure asked`);
    });

    it('stops expanding a wildcard that a newer range denies', async () => {
      for (const [text, outcome] of [
        ['@ A 192.0.2.1', 'NXDOMAIN'],
        ['* TXT "t"', 'NODATA'],
      ]) {
        const rig = await knowing('* A 192.0.2.9');
        await rig.play('b A: 192.0.2.9 secure asked');
        rig.lab.update(ORIGIN, exampleOrg(text));
        await rig.play(`c A +cd: ${outcome} secure asked\ne A: ${outcome} secure synthesised`);
      }
    });

    it('denies names again in a child zone that is gone', async () => {
      const rig = await learnChain(await knowing(A_AND_D, SUB), SUB.origin);
      const parent = stage(exampleOrg(A_AND_D, { style })).lab.zone(ORIGIN);
      rig.lab.server(ORIGIN).load(parent);
      rig.clock.jump(3601);
      await rig.play('p.sub A: NXDOMAIN secure asked\nq.sub A: NXDOMAIN secure synthesised');
    });
  });
}

describe('synthesis', () => {
  it('asks while it knows nothing of the wildcard', () =>
    stage(exampleOrg(A_AND_D)).play(`
      a MX: NODATA secure asked
      b A: NXDOMAIN secure asked
      c A: NXDOMAIN secure synthesised`));

  it("asks for a type at a wildcard until the wildcard's own range is cached", () =>
    stage(exampleOrg(`* A 192.0.2.9\n${A_AND_D}`)).play(`
      c A: 192.0.2.9 secure asked
      b MX: NODATA secure asked
      b TXT: NODATA secure synthesised`));

  it('denies a name although the range that a wildcard further up would need is unknown', async () => {
    const names = [...'abcdefghijklmnop'].map((label) => `${label} A 192.0.2.1`);
    const rig = stage(
      exampleOrg(['* A 192.0.2.9', 'y.a A 192.0.2.1', ...names].join('\n'), { style: 'nsec3' }),
    );
    await rig.play(`
      q A: 192.0.2.9 secure asked
      y.a MX: NODATA secure asked
      p.x.y.a A: NXDOMAIN secure asked
      q.x.y.a A: NXDOMAIN secure synthesised`);
  });

  it('asks for each name in an opt-out range, and caches the answer for that name alone', () =>
    stage(exampleOrg('*.w A 192.0.2.9', { style: 'nsec3', optOut: true })).play(`
      b A: NXDOMAIN insecure asked
      b A: NXDOMAIN insecure cached
      c A: NXDOMAIN insecure asked
      x.b A: NXDOMAIN insecure asked
      x.w A: 192.0.2.9 insecure asked
      y.w A: 192.0.2.9 insecure asked`));

  it('keeps two NSEC3 parameter sets, an empty salt among them, and drops the oldest for a third', async () => {
    const names = [...'abcdefghijklmnop'].map((label) => `${label} A 192.0.2.1`);
    const rig = stage(exampleOrg(names.join('\n'), { style: 'nsec3' }));
    const resign = (spec) => rig.lab.update(ORIGIN, spec);
    await rig.play('a MX: NODATA secure asked');
    resign({ salt: 'aa' });
    await rig.play(
      'd MX: NODATA secure asked\na TXT: NODATA secure synthesised\nd TXT: NODATA secure synthesised',
    );
    resign({ salt: 'aa', iterations: 1 });
    await rig.play('@ MX: NODATA secure asked\nd TXT: NODATA secure synthesised\na TXT: NODATA secure asked');
  });

  it('follows a zone from NSEC to NSEC3 and back, believes the newer chain, and mixes no proof', async () => {
    const rig = stage(exampleOrg(A_AND_D));
    const kinds = ({ message }) => [...new Set(message.authority.slice(1).map(({ type }) => type))];
    await rig.play('b A: NXDOMAIN secure asked');
    rig.lab.update(ORIGIN, exampleOrg(`${A_AND_D}\nc A 192.0.2.3`, { style: 'nsec3' }));
    await rig.play('c MX +cd: NODATA secure asked\nc A: 192.0.2.3 secure asked');
    expect(kinds(await rig.play('c TXT: NODATA secure synthesised'))).to.deep.equal([RrType.NSEC3]);
    rig.lab.update(ORIGIN, exampleOrg(`${A_AND_D}\nc A 192.0.2.3\nc TXT "c"`, { style: 'nsec' }));
    await rig.play('c AAAA +cd: NODATA secure asked\nc TXT: "c" secure asked');
    expect(kinds(await rig.play('cc A: NXDOMAIN secure synthesised'))).to.deep.equal([RrType.NSEC]);
  });

  it('asks past the budget of hashes', async () => {
    const rig = await learnChain(stage(exampleOrg('', { style: 'nsec3', iterations: 1 })));
    await rig.play(`
      ${'x.'.repeat(50)}b A: NXDOMAIN secure synthesised
      ${'x.'.repeat(100)}b A: NXDOMAIN secure asked`);
  });

  it('records which query stored each range', async () => {
    const rig = stage(exampleOrg(A_AND_D));
    await rig.play('a MX: NODATA secure asked\ne A: NXDOMAIN secure asked');
    const origins = rig.cachedRanges().map(({ origin }) => formatName(origin.name));
    expect(origins).to.deep.equal([`e.${ORIGIN}`, `a.${ORIGIN}`, `e.${ORIGIN}`]);
  });

  describe('does not believe a bitmap', () => {
    const WWW = '@ A 192.0.2.1\nwww A 192.0.2.2';
    for (const [what, record] of [
      ['in a span of one', 'www NSEC \\000.www TXT RRSIG NSEC'],
      ['that lacks NSEC', 'www NSEC @ TXT RRSIG'],
      ['that lacks RRSIG', 'www NSEC @ TXT NSEC'],
      ['that has SOA below the apex', 'www NSEC @ SOA RRSIG NSEC'],
      ['that has NXNAME', 'www NSEC @ TXT RRSIG NSEC NXNAME'],
    ]) {
      it(what, async () => {
        const rig = stage(exampleOrg(WWW));
        rig.deny('www AAAA', 'NOERROR', record);
        await rig.play(`
          www AAAA: NODATA secure asked
          www AAAA: NODATA secure cached
          www A: 192.0.2.2 secure asked`);
      });
    }

    it('of an apex NSEC that lacks SOA', async () => {
      const rig = stage(exampleOrg(WWW));
      rig.deny('b A', 'NXDOMAIN', '@ NSEC www TXT RRSIG NSEC');
      await rig.play('b A: NXDOMAIN secure asked\n@ A: 192.0.2.1 secure asked');
      expect(rig.cachedRanges()).to.deep.equal([]);
    });

    it('of an apex NSEC3 that is empty', async () => {
      const rig = stage(exampleOrg('@ A 192.0.2.1', { style: 'nsec3' }));
      const [hash] = formatName(rig.lab.zone(ORIGIN).chain()[0].name).split('.');
      rig.deny('b A', 'NXDOMAIN', `${hash} NSEC3 1 0 0 - ${hash}`);
      await rig.play(`
        b A: NXDOMAIN secure asked
        c A: NXDOMAIN secure synthesised
        @ A: 192.0.2.1 secure asked`);
    });
  });
});
