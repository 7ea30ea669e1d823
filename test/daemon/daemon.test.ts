import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect } from 'chai';
import { loadConfig } from '../../src/config/config.js';
import { Daemon } from '../../src/daemon/main/daemon.js';
import { createLog } from '../../src/system/logger.js';
import { Hierarchy } from '../../src/lab/index.js';
import { keys } from '../support/rollover-rig.js';
import { ask, cleanUp, scratch, serveLab } from '../support/process.js';
import { outcomeOf, ZONE } from '../support/daemon-world.js';

/** A was configured and is revoked, and B was learned. */
const STATE = readFileSync(new URL('../fixtures/root-keys-v1.json', import.meta.url), 'utf8');

describe("the root's keys over a reload that adds another zone's anchor", () => {
  let daemon;
  afterEach(async () => {
    await daemon?.close();
    await cleanUp();
  });

  const cases = [
    { why: 'still trusts a learned key', signer: 'B', want: 'NOERROR secure' },
    { why: 'still refuses a revoked key', signer: 'A', want: 'SERVFAIL' },
  ];
  for (const { why, signer, want } of cases) {
    it(`${why} that is not on disk`, async () => {
      const lab = new Hierarchy([{ origin: '.', keys: keys(`${signer} z`), text: ZONE }]);
      const { toml, anchors } = await serveLab(lab);
      const [anchor] = JSON.parse(STATE).configured;
      writeFileSync(anchors, `. ${anchor}\n`);
      const dir = scratch({ 'lacuna.toml': `${toml}state.dir = "."`, 'root-keys.json': STATE });
      const load = () => loadConfig(join(dir, 'lacuna.toml'), { listen: ['127.0.0.1:0'] });
      const config = load();
      const log = createLog(config.log, new PassThrough().resume());
      daemon = new Daemon(config, load, log);
      await daemon.start();
      const { port } = daemon.workers.addresses[0];
      expect(outcomeOf(await ask(port, 'www.'))).to.equal(want);

      rmSync(join(dir, 'root-keys.json'));
      appendFileSync(anchors, `corp. ${anchor}\n`);
      await daemon.reload();
      expect(outcomeOf(await ask(port, 'mail.'))).to.equal(want);
    });
  }
});
