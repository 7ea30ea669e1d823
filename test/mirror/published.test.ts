/** Zones that other people made. They are not part of the repository, so these tests skip without them. */
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { configFromOptions } from '../../src/config/config.js';
import { FakeClock } from '../../src/lab/index.js';
import { runInSlices } from '../../src/system/job.js';
import { validateCopy } from '../../src/mirror/validate-copy.js';
import { ZoneReader } from '../../src/mirror/zone-reader.js';
import { checkZonemd } from '../../src/mirror/zonemd.js';
import { readRrsig } from '../../src/dnssec/rrsig.js';
import { RrType } from '../../src/wire/codes.js';
import { cleanUp, scratch } from '../support/process.js';
import { pack } from './world.js';

const DATA = process.env.ZONE_DATA ?? fileURLToPath(new URL('../../../shared/lab/data', import.meta.url));

(existsSync(DATA) ? describe : describe.skip)('published zones', () => {
  after(cleanUp);

  /** A signed case is validated whole, from its own keys and at a time when its signatures held. */
  async function verify(text, origin, isDigestOnly) {
    const packed = await pack(text, origin);
    const keys = new ZoneReader(packed).apex.find(({ type }) => type === RrType.DNSKEY);
    if (keys?.signatures.length && !isDigestOnly) {
      const clock = new FakeClock(readRrsig(keys.signatures[0]).inception + 86400);
      await runInSlices(validateCopy(packed, { entry: [keys], nsec3MaxIterations: 150 }, clock));
    }
    return runInSlices(checkZonemd(packed));
  }

  it("agrees with all of Verisign's ZONEMD cases", async () => {
    const dir = scratch();
    execFileSync('tar', ['-xf', join(DATA, 'zonemd-test-cases.tar.xz'), '-C', dir, '--strip-components=2']);
    const cases = readdirSync(dir);
    expect(cases).to.have.length(36);
    const disagreements = [];
    for (const name of cases) {
      const read = (file) => readFileSync(join(dir, name, file), 'utf8');
      const config = Object.fromEntries(
        read('config')
          .match(/\S+/g)
          .map((line) => line.split('=')),
      );
      // Its NSEC signatures do not hold for the upper-case names, as dnspython agrees. Only its digest is right.
      const isDigestOnly = name.startsWith('50-');
      const outcome = await verify(read(config.zonefile), config.origin, isDigestOnly).catch(String);
      if ((outcome === true) !== (config.expected_result === 'success'))
        disagreements.push({ name, outcome });
    }
    expect(disagreements).to.eql([]);
  }).timeout(60_000);

  const GLUE = /^(a\.gtld-servers\.net\.\s.*\sA\s+192\.5\.6\.)30$/m;
  for (const [what, change, date, outcome] of [
    ['accepts the root from the built-in anchors', (text) => text, '2026-08-02', /^\d+$/],
    [
      'refuses it with one glue address changed',
      (text) => text.replace(GLUE, '$131'),
      '2026-08-02',
      /ZONEMD does not match/,
    ],
    [
      'refuses it without its ZONEMD',
      (text) => text.replace(/^\.\s.*\sIN\s+(RRSIG\s+)?ZONEMD.*$/gm, ''),
      '2026-08-02',
      /no ZONEMD/,
    ],
    ['refuses it once its signatures have expired', (text) => text, '2026-08-15', /expired/],
  ]) {
    it(what, async () => {
      const packed = await pack(change(readFileSync(join(DATA, 'root-2026-08-01.zone'), 'utf8')), '.');
      const trust = { entry: configFromOptions({}).resolver.dnssec.trustAnchors, nsec3MaxIterations: 50 };
      const job = validateCopy(packed, trust, new FakeClock(Date.parse(date) / 1000));
      expect(await runInSlices(job).then(String, String)).to.match(outcome);
    });
  }
});
