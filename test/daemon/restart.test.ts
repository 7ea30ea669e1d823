import { expect } from 'chai';
import { canSharePort } from '../../src/server/listeners.js';
import { outcomeOf, startWorld } from '../support/daemon-world.js';
import { cleanUp, startServer } from '../support/process.js';

describe('a server with state.dir', () => {
  afterEach(cleanUp);

  for (const workers of canSharePort() ? [1, 2] : [1]) {
    it(`keeps its cache over a restart, but for what is flushed, with ${workers} worker(s)`, async () => {
      const settings = `server.workers = ${workers}\nstate.dir = "state"`;
      const { lab, toml, server: first } = await startWorld(settings);
      const restart = async (server) => {
        await server.stop();
        return startServer(toml + settings, { dir: first.dir });
      };
      /** Each query has its own port, so that they reach every worker. */
      const outcomes = async (server, name) => [
        ...new Set((await Promise.all(Array.from({ length: 20 }, () => server.ask(name)))).map(outcomeOf)),
      ];
      for (const name of ['www.plain.', 'mail.plain.']) await first.ask(name);
      lab.update('plain.', { text: 'other A 192.0.2.3' });

      const second = await restart(first);
      expect(await outcomes(second, 'www.plain.')).to.deep.equal(['NOERROR']);
      await second.run('ctl', 'flush', 'www.plain');

      const third = await restart(second);
      expect(await outcomes(third, 'www.plain.')).to.deep.equal(['NXDOMAIN']);
      expect(await outcomes(third, 'mail.plain.')).to.deep.equal(['NOERROR']);
    });
  }
});
