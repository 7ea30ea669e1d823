import { expect } from 'chai';
import { parseName } from '../../src/wire/name-text.js';
import { makeRig, silence, when } from '../support/tampering.js';

describe("finding an encrypted upstream's address", () => {
  async function find(text, tamper) {
    const { lab, clock, resolver } = makeRig([{ origin: 'provider.', text }]);
    lab.server('provider.').tamper = tamper;
    const start = clock.now();
    const addresses = await clock.run(resolver.bootstrap(parseName('dns.provider')));
    return { addresses, took: clock.now() - start };
  }
  const BOTH = 'dns A 192.0.2.1\ndns AAAA 2001:db8::1';

  it('gives both families', async () => {
    expect((await find(BOTH)).addresses).to.eql(['192.0.2.1', '2001:db8::1']);
  });

  for (const [dropped, address] of [
    ['AAAA', '192.0.2.1'],
    ['A', '2001:db8::1'],
  ]) {
    it(`leaves time to connect if the zone's servers drop ${dropped}`, async () => {
      const { addresses, took } = await find(BOTH, when(new RegExp(` ${dropped}$`), silence));
      expect(addresses).to.eql([address]);
      expect(took).to.be.below(2);
    });
  }

  it('waits for a slow family if the other has no address', async () => {
    let asked = 0;
    const lossy = when(/^dns\S+ A$/, (reply) => (++asked < 3 ? undefined : reply));
    expect((await find('dns A 192.0.2.1', lossy)).addresses).to.eql(['192.0.2.1']);
  });
});
