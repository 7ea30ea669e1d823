import { expect } from 'chai';
import { makeRig, silence, timed, times, when } from '../support/tampering.js';

async function forwarded() {
  const zones = ['tld.', 'live.tld.', 'dead.tld.'].map((origin) => ({ origin, style: 'unsigned' }));
  zones[1].text = '* A 192.0.2.1';
  const rig = makeRig(zones, { zone: [{ name: '.', forward: ['192.0.2.53'] }] });
  const forwarder = rig.lab.addForwarder('192.0.2.53');
  await rig.ask('first.live.tld');
  return { ...rig, forwarder };
}

describe('a forwarder that is silent', () => {
  const names = (count) => times(count, (at) => `host${at}.dead.tld`);
  for (const [how, fail] of [
    [
      'one after another',
      async (rig) => {
        for (const name of names(3)) await rig.ask(name);
      },
    ],
    ['at once', (rig) => rig.clock.run(Promise.all(names(30).map((name) => rig.send(name))))],
  ]) {
    it(`on names of one dead domain, ${how}, is still asked about others`, async () => {
      const rig = await forwarded();
      rig.forwarder.tamper = when(/dead/, silence);
      await fail(rig);
      expect(await rig.ask('more.dead.tld')).to.include({ rcode: 'SERVFAIL', asked: 0 });
      expect(await rig.ask('www.live.tld')).to.include({ rcode: 'NOERROR' });
    });
  }

  it('on unrelated names is left alone', async () => {
    const rig = await forwarded();
    rig.forwarder.state = 'silent';
    for (const name of ['a.dead.tld', 'www.other', 'b.dead.tld']) await rig.ask(name);
    expect(await timed(rig, 'www.live.tld')).to.include({ rcode: 'SERVFAIL', asked: 0, took: 0 });
  });
});

describe('a server that is silent on one subtree', () => {
  async function silentOn(pattern) {
    const rig = makeRig([{ origin: 'tld.', style: 'unsigned', text: 'a A 192.0.2.1\nb.eu A 192.0.2.1' }]);
    await rig.ask('tld', 'SOA');
    rig.lab.server('tld.').tamper = when(pattern, silence);
    for (const host of 'abc') await rig.ask(`${host}.pool.eu.tld`);
    return rig;
  }

  for (const name of ['a.tld', 'b.eu.tld']) {
    it(`is still asked about ${name}`, async () => {
      const rig = await silentOn(/pool/);
      expect(await rig.ask(name)).to.include({ rcode: 'NOERROR' });
    });
  }

  it('gets no minimised question on the way there either', async () => {
    const rig = await silentOn(/./);
    expect(await rig.ask('d.pool.eu.tld')).to.include({ rcode: 'SERVFAIL', asked: 0 });
  });
});
