import { expect } from 'chai';
import { FakeClock, Zone } from '../../src/lab/index.js';
import { runInSlices } from '../../src/system/job.js';
import { validateCopy } from '../../src/mirror/validate-copy.js';
import { pack, textOf, ZONEMD } from './world.js';

const TEXT = `
@ NS ns
ns A 192.0.2.53
www A 192.0.2.1
www TXT "here"
*.wild A 192.0.2.2
child NS ns.child
child DS 1 13 2 ${'ab'.repeat(32)}
ns.child A 192.0.2.54
open NS ns.child
old DNAME new.example.`;

const clock = new FakeClock();
const without = (pattern) => (text) => text.replace(new RegExp(`^${pattern}.*\n`, 'gm'), '');
const withoutRRset = (name, type) => without(`${name}\t\\d+\tIN\t(RRSIG\t)?${type}\\b`);
const adding = (line) => (text) => `${text}${line}\n`;

async function outcomeOf(spec, change = (text) => text, entry = undefined) {
  const zone = new Zone({ origin: 'example.', text: TEXT, ...spec });
  const packed = await pack(change(await textOf(zone)), zone.spec.origin);
  const trust = { entry: [entry ?? zone.ds], nsec3MaxIterations: 50 };
  return runInSlices(validateCopy(packed, trust, clock)).catch(({ message }) => message);
}

describe('validating a copy', () => {
  const expiration = clock.wall() + 5000;
  for (const spec of [
    { style: 'nsec' },
    { style: 'nsec3', salt: 'ab', iterations: 2 },
    { style: 'nsec3', optOut: true },
  ]) {
    describe(JSON.stringify(spec), () => {
      it('accepts it until its signatures expire', async () => {
        expect(await outcomeOf({ ...spec, expiration })).to.equal(expiration);
      });

      it('ignores what a cut or a DNAME hides', async () => {
        const hidden = adding('x.child TXT "a"\nchild A 192.0.2.9\nx.old A 192.0.2.9');
        expect(await outcomeOf({ ...spec, expiration }, hidden)).to.equal(expiration);
      });

      for (const [what, change, message] of [
        [
          'a changed address',
          (text) => text.replace('192.0.2.1\n', '192.0.2.9\n'),
          /www.example. A has a wrong signature/,
        ],
        ['a record added to an RRset', adding('www A 192.0.2.9'), /wrong signature/],
        ['a signature taken out', without('www.example.\t\\d+\tIN\tRRSIG\tTXT'), /TXT is not signed/],
        ['an RRset taken out', withoutRRset('www.example.', 'TXT'), /other types/],
        ['a DS taken out', withoutRRset('child.example.', 'DS'), /other types/],
        ['a name taken out', without('www.example.'), /breaks off after|lacks 1 of the names/],
        ['a name put in', adding('new A 192.0.2.9'), /new.example. is not in its chain/],
        ['a name turned into a cut', adding('www NS ns.other.'), /other types/],
        ['its chain taken out', withoutRRset('\\S+', 'NSEC3?'), /no chain/],
        ['its keys taken out', withoutRRset('example.', 'DNSKEY'), /no DNSKEY/],
      ]) {
        it(`refuses ${what}`, async () => expect(await outcomeOf(spec, change)).to.match(message));
      }
    });
  }

  const digested = { text: `${TEXT}\n${ZONEMD}` };
  for (const [what, spec, change, message, entry] of [
    [
      'keys that the DS does not name',
      {},
      undefined,
      /no DNSKEY matches/,
      new Zone({ origin: 'example.', seed: 'other' }).ds,
    ],
    ['expired signatures', { expiration: clock.wall() - 1 }, undefined, /expired/],
    ['a costly chain', { style: 'nsec3', iterations: 51 }, undefined, /more than 50 iterations/],
    ['a delegation put in', {}, adding('new NS ns.other.'), /not in its chain/],
    [
      'changed glue under a ZONEMD',
      digested,
      (text) => text.replace('192.0.2.54', '192.0.2.9'),
      /ZONEMD does not match/,
    ],
    ['a ZONEMD taken out', digested, withoutRRset('example.', 'ZONEMD'), /other types/],
    ['an unsigned ZONEMD', digested, without('example.\t\\d+\tIN\tRRSIG\tZONEMD'), /ZONEMD is not signed/],
    ['a root without ZONEMD', { origin: '.' }, undefined, /no ZONEMD, which the root needs/],
  ]) {
    it(`refuses ${what}`, async () => expect(await outcomeOf(spec, change, entry)).to.match(message));
  }
});
