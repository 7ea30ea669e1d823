import { expect } from 'chai';
import { canSharePort } from '../../src/server/listeners.js';
import { cleanUp, until } from '../support/process.js';
import { startWorld, ZONE } from '../support/daemon-world.js';

describe('a name that was just added to a zone', () => {
  afterEach(cleanUp);

  for (const workers of canSharePort() ? [1, 2] : [1]) {
    it(`is denied, explained, flushed and then found, with ${workers} worker(s)`, async () => {
      const { lab, server, ctl, outcomes } = await startWorld(`server.workers = ${workers}`);
      expect(await outcomes('nope.example.')).to.equal('NXDOMAIN secure');
      await until(async () => (await ctl('ranges', 'example')).ranges.every((r) => r.workers === workers));
      lab.update('example.', { text: `${ZONE}\nnew A 192.0.2.3` });
      expect(await outcomes('new.example.', 20)).to.equal('NXDOMAIN secure');

      const before = await ctl('stats');
      expect(before.answers).to.include({ synthesis: 20, upstream: 1 });
      expect(before).to.include({ upstreamQueriesSaved: 20, synthesisedShare: 20 / 21 });

      const { stdout } = await server.run('explain', 'new.example');
      for (const part of ['does not exist', 'running server', 'nope.example.', 'ctl flush new.example.']) {
        expect(stdout).to.include(part);
      }

      const flush = await server.run('ctl', 'flush', 'new.example');
      expect(flush.stdout).to.match(new RegExp(`^Flushed new.example. .* ${workers} range`));
      expect(await outcomes('new.example.', 20)).to.equal('NOERROR secure');
      expect((await ctl('stats')).upstreamQueries).to.be.above(before.upstreamQueries);
    });
  }
});
