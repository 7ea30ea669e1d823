import { expect } from 'chai';
import { askedOf, each, missigned, says, silence, times, withoutGlue } from '../support/tampering.js';
import { cut, DAY, NEW, OLD, registry } from './registry.js';

const OLD_SERVER = '198.51.100.1';
const NEW_SERVER = '198.51.100.2';

describe('glue with a shorter TTL than its NS records', () => {
  const parent = (address) => ({ text: `${cut('shop', DAY)}\nns1.shop 60 A ${address}` });
  const shop = (style) =>
    registry(parent(OLD_SERVER), [
      { origin: 'shop.tld.', style, addresses: [OLD_SERVER], text: `www ${DAY} A ${OLD}` },
    ]);

  for (const style of ['nsec', 'unsigned']) {
    for (const state of ['up', 'silent']) {
      it(`is not used once it has expired: ${style} zone, and the old address is ${state}`, async () => {
        const rig = shop(style);
        await rig.ask('www.shop.tld');
        rig.lab.update('shop.tld.', { addresses: [NEW_SERVER], text: `* A ${NEW}` });
        rig.lab.update('tld.', parent(NEW_SERVER));
        const old = Object.assign(rig.lab.server(OLD_SERVER), { state, count: 0 });
        rig.clock.jump(61);
        expect(await rig.ask('new.shop.tld')).to.deep.include({ data: [NEW] });
        expect(old.count).to.equal(0);
      });
    }
  }

  it('costs a hit nothing, and the next miss one query', async () => {
    const rig = shop('unsigned');
    await rig.ask('www.shop.tld');
    rig.clock.jump(61);
    expect(await rig.ask('www.shop.tld')).to.include({ asked: 0 });
    expect(await rig.ask('a.shop.tld')).to.include({ asked: 2 });
    expect(await rig.ask('b.shop.tld')).to.include({ asked: 1 });
  });

  it('does not keep a child without glue from its parent', async () => {
    const rig = shop('unsigned');
    rig.lab.update('shop.tld.', { text: cut('sub', DAY) });
    rig.lab.update('sub.shop.tld.', { style: 'unsigned', text: `* A ${OLD}` });
    const isForServer = ({ name }) => name.includes('ns1');
    rig.lab.server(OLD_SERVER).tamper = (reply) => (isForServer(reply.question) ? reply : withoutGlue(reply));
    await rig.ask('a.sub.shop.tld');
    rig.clock.jump(61);
    expect(await rig.ask('b.sub.shop.tld')).to.deep.include({ data: [OLD] });
  });
});

describe('a delegation whose servers all fail within its TTL', () => {
  async function shop(style, addresses = [OLD_SERVER]) {
    const rig = registry({ text: '' }, [{ origin: 'shop.tld.', style, addresses, text: `* A ${OLD}` }]);
    await rig.ask('www.shop.tld', 'TXT');
    rig.clock.jump(10);
    const fail = (tamper) => addresses.forEach((address) => (rig.lab.server(address).tamper = tamper));
    const move = (changes) =>
      rig.lab.update('shop.tld.', { addresses: [NEW_SERVER], text: `* A ${NEW}`, ...changes });
    return { ...rig, fail, move };
  }

  for (const [how, style, tamper, changes] of [
    ['refuse', 'unsigned', says('REFUSED')],
    ['say SERVFAIL', 'nsec', says('SERVFAIL')],
    ['are silent', 'unsigned', silence],
    ['are bogus', 'nsec', each('*', missigned)],
    ['refuse, and the new ones have other keys', 'nsec', says('REFUSED'), { seed: 'b' }],
    ['are bogus, and the new ones do not sign', 'nsec', each('*', missigned), { style: 'unsigned' }],
  ]) {
    it(`is asked for again if they ${how}`, async () => {
      const rig = await shop(style);
      rig.move(changes);
      rig.fail(tamper);
      expect(await rig.ask('new.shop.tld')).to.deep.include({ data: [NEW] });
    });
  }

  it('is asked for by the next query if they use up all the time of one', async () => {
    const rig = await shop(
      'unsigned',
      times(8, (index) => `198.51.100.${10 + index}`),
    );
    rig.move();
    rig.fail(silence);
    expect(await rig.ask('a.shop.tld')).to.include({ rcode: 'SERVFAIL' });
    expect(await rig.ask('b.shop.tld')).to.deep.include({ data: [NEW], asked: 2 });
  });

  it('is found at its new servers while the old ones are being left alone', async () => {
    const rig = await shop('unsigned');
    rig.fail(silence);
    for (let count = 0; count < 12; count++) {
      await rig.ask(`a${count}.shop.tld`);
      rig.clock.jump(20);
    }
    rig.move();
    rig.clock.jump(60);
    expect(await rig.ask('new.shop.tld')).to.deep.include({ data: [NEW] });
  });

  it('is found to have been removed', async () => {
    const rig = await shop('unsigned');
    rig.fail(says('REFUSED'));
    rig.lab.remove('shop.tld.');
    expect(await rig.ask('new.shop.tld')).to.include({ rcode: 'NXDOMAIN', ad: true });
  });

  for (const [how, tamper] of [['answers'], ['refuses', says('REFUSED')]]) {
    it(`is asked for ever more seldom of a parent that ${how}, and stays in use`, async () => {
      const rig = await shop('unsigned');
      rig.fail(says('REFUSED'));
      Object.assign(rig.lab.server('tld.'), { tamper, latency: 0.01 });
      rig.lab.network.reset();
      for (let second = 0; second < 130; second++) {
        await rig.clock.run(Promise.all(times(3, (index) => rig.send(`n${second}-${index}.shop.tld`))));
        rig.clock.jump(1);
      }
      // Three queries share each, at about 0, 5, 15, 35 and 75 seconds.
      expect(askedOf(rig.lab, 'tld.').filter((asked) => asked === 'shop.tld. A')).to.have.length(5);
      rig.fail(undefined);
      expect(await rig.ask('back.shop.tld')).to.deep.include({ data: [OLD], asked: 1 });
    });
  }

  for (const name of ['a', 'b.a', 'c.b.a']) {
    it(`gives way to the parent into which it has just been folded, for names at ${name}`, async () => {
      const child = { origin: 'sub.tld.', style: 'unsigned', text: `*.${name} A ${OLD}` };
      const rig = registry({ text: cut('sub', DAY), denialTtl: 1 }, [child]);
      await rig.ask(`x.${name}.sub.tld`);
      rig.lab.remove('sub.tld.');
      rig.lab.update('tld.', { text: `*.${name}.sub A ${NEW}` });
      rig.clock.jump(2);
      expect(await rig.ask(`y.${name}.sub.tld`)).to.deep.include({ data: [NEW], ad: true });
    });
  }
});

describe('a primed list of root servers that all fail', () => {
  it('is asked for again at the hinted addresses', async () => {
    const rig = registry({}, []);
    const root = rig.lab.server('.');
    const elsewhere = (rrset) => ({ ...rrset, rdata: ['\xc6\x33\x64\x09'] });
    root.tamper = (reply) => ({ ...reply, additional: reply.additional.map(elsewhere) });
    await rig.clock.run(rig.resolver.prime());
    root.tamper = undefined;
    rig.clock.jump(10);
    expect(await rig.ask('tld', 'SOA')).to.include({ rcode: 'NOERROR', ad: true });
  });
});
