import { expect } from 'chai';
import dns from 'node:dns/promises';
import { syncBuiltinESMExports } from 'node:module';
import { createServer } from 'node:net';
import { createResolver } from '../../src/index.js';
import { atEnd, cleanUp, listen, until } from '../support/transport-rig.js';

describe("finding an encrypted upstream's address", () => {
  afterEach(cleanUp);

  for (const [resolver, family] of [
    [{}, 0],
    [{ ipv6: false }, 4],
    [{ ipv4: false }, 6],
  ]) {
    it(`asks the system for family ${family} with ${JSON.stringify(resolver)}`, async () => {
      const { port, sockets } = await listen(createServer());
      const { lookup } = dns;
      const families = [];
      dns.lookup = async (_host, options) => {
        families.push(options.family);
        return [{ address: '127.0.0.1' }];
      };
      syncBuiltinESMExports();
      const embedded = await createResolver({
        resolver,
        zone: [{ name: '.', forward: [`tls://dns.example.org:${port}`] }],
      });
      atEnd(() => {
        dns.lookup = lookup;
        syncBuiltinESMExports();
        return embedded.close();
      });
      embedded.resolve('www.example.org').catch(() => undefined);
      await until(() => sockets.length);
      expect(families).to.eql([family]);
    });
  }
});
