import { expect } from 'chai';
import { rejection, startWorld, stopWorld } from '../support/library-world.js';

describe('reverse', () => {
  let resolver;
  before(async () => {
    const records = ['nas.test A 192.0.2.1', 'six.test AAAA 2001:db8::1'];
    resolver = await (await startWorld()).open({ local: { records } });
  });
  after(stopWorld);

  for (const [address, names] of [
    ['192.0.2.1', ['nas.test']],
    ['::ffff:192.0.2.1', ['nas.test']],
    ['2001:DB8::1%eth0', ['six.test']],
    ['192.0.2.2', []],
  ]) {
    it(`gives the names of ${address}`, async () => {
      for (const { records } of [await resolver.reverse(address), await resolver.resolve(address, 'ptr')])
        expect(records.map(({ data }) => data)).to.eql(names);
    });
  }

  for (const address of ['nas.test', '192.0.2', undefined]) {
    it(`rejects ${address}`, async () =>
      expect(await rejection(resolver.reverse(address))).to.include({ code: 'EBADNAME' }));
  }
});
