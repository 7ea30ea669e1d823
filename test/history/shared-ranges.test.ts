import { expect } from 'chai';
import { parseName } from '../../src/wire/name-text.js';
import { makeRig } from '../support/rig.js';
import { cut, DAY, HOUR, NEW, OLD, registry, soa } from './registry.js';

const NS_TTL = 600;

/** `taker` has the ranges of `shop.tld` only from `giver`. */
async function pair() {
  const shop = { origin: 'shop.tld.', text: `${soa(DAY)}\nwww A ${OLD}` };
  const giver = registry({ text: cut('shop', NS_TTL) }, [shop]);
  const { lab, clock } = giver;
  const taker = makeRig(lab, {}, { clock });
  async function share(name) {
    expect(await giver.ask(name)).to.include({ rcode: 'NXDOMAIN' });
    const table = giver.resolver.caches.ranges.get(parseName('shop.tld.'));
    const signed = giver.resolver.sharedRanges.export(table, table.chains[0].values());
    await clock.run(taker.resolver.sharedRanges.import(signed));
  }
  await share('new.shop.tld');
  expect(await taker.ask('new.shop.tld')).to.include({ synthesised: true, asked: 0 });
  const move = () =>
    lab.update('shop.tld.', { seed: 'b', addresses: ['198.51.100.2'], text: `${soa(DAY)}\nnew A ${NEW}` });
  return { clock, taker, share, move };
}

describe('ranges from another resolver', () => {
  it("end with the parent's TTL if their domain has moved", async () => {
    const { clock, taker, move } = await pair();
    move();
    clock.jump(NS_TTL + 1);
    expect(await taker.ask('new.shop.tld')).to.deep.include({ data: [NEW], ad: true });
  });

  it('are good again once the delegation is renewed', async () => {
    const { clock, taker } = await pair();
    clock.jump(NS_TTL + 1);
    await taker.ask('www.shop.tld');
    expect(await taker.ask('new.shop.tld')).to.include({ synthesised: true, asked: 0 });
  });

  it("replace those of the domain's former servers", async () => {
    const { clock, taker, share, move } = await pair();
    await taker.ask('www.shop.tld');
    move();
    clock.jump(HOUR + 1);
    await share('mail.shop.tld');
    expect(await taker.ask('mall.shop.tld')).to.include({ synthesised: true, asked: 0 });
    expect(await taker.ask('new.shop.tld')).to.deep.include({ data: [NEW] });
  });
});
