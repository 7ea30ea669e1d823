import { expect } from 'chai';
import { FakeClock } from '../../../src/lab/fake-clock.js';
import { listenOnEveryAddress } from '../../../src/server/udp/every-address.js';
import { at } from '../listener-rig.js';

describe('listening on every address without the addon', () => {
  let machine, failures, open, clock;
  beforeEach(() => {
    [machine, failures, open, clock] = [['127.0.0.1', '192.0.2.1', '::1'], {}, new Set(), new FakeClock()];
  });

  async function listen(address) {
    if (failures[address.host]) throw Object.assign(new Error('bind'), { code: failures[address.host] });
    open.add(address.host);
    return { address, close: async () => void open.delete(address.host) };
  }
  const start = () => listenOnEveryAddress(at('dns', 53, '0.0.0.0'), listen, clock, () => machine);

  it('follows the addresses of its family until it is closed', async () => {
    const listener = await start();
    expect([...open]).to.eql(['127.0.0.1', '192.0.2.1']);
    machine = ['127.0.0.1', '192.0.2.2'];
    await clock.advance(3);
    expect([...open]).to.eql(machine);
    await listener.close();
    await clock.advance(3);
    expect([...open]).to.eql([]);
  });

  it('comes back to an address that is not ready', async () => {
    failures['192.0.2.1'] = 'EADDRNOTAVAIL';
    await start();
    failures = {};
    await clock.advance(3);
    expect([...open]).to.include('192.0.2.1');
  });

  it('leaves nothing bound if a port is taken', async () => {
    failures['192.0.2.1'] = 'EADDRINUSE';
    expect((await start().catch((error) => error)).code).to.equal('EADDRINUSE');
    expect([...open]).to.eql([]);
  });

  it('takes the wildcard if the addresses cannot be listed', async () => {
    machine = [];
    await start();
    expect([...open]).to.eql(['0.0.0.0']);
  });
});
