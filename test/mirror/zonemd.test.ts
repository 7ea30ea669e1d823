import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { runInSlices, sorted } from '../../src/system/job.js';
import { packRecords, recordsAt } from '../../src/mirror/packed-records.js';
import { isOlder } from '../../src/mirror/soa.js';
import { checkZonemd } from '../../src/mirror/zonemd.js';
import { RrType } from '../../src/wire/codes.js';
import { ROOT } from '../../src/wire/name.js';
import { pack } from './world.js';

const vector = (name) => readFileSync(new URL(`vectors/rfc8976-${name}.zone`, import.meta.url), 'utf8');
const check = async (text) => runInSlices(checkZonemd(await pack(text, 'example.'))).catch(String);

describe('ZONEMD', () => {
  for (const name of ['a1', 'a2', 'a3']) {
    it(`verifies example ${name} of RFC 8976`, async () => expect(await check(vector(name))).to.equal(true));
  }

  for (const [what, name, from, to, outcome] of [
    ['a changed address', 'a1', '203.0.113.63', '203.0.113.64', /does not match/],
    ['a changed TTL', 'a1', '3600', '3601', /does not match/],
    ['a change below a cut', 'a2', "I'm occluded", 'I am occluded', /does not match/],
    ['a change outside the zone', 'a2', 'out-of-zone', 'other', /true/],
    ['another letter case', 'a2', 'MAIL1', 'mail1', /true/],
    ['another serial', 'a1', 'ZONEMD  2018031900', 'ZONEMD 7', /is for serial 7, not 2018031900/],
    ['an unknown hash algorithm', 'a1', '900 1 1', '900 1 240', /no scheme and hash algorithm/],
    ['a digest that is cut short', 'a1', '777f98b8e730044c', '', /does not match/],
    ['two digests of one kind', 'a1', /$/, '@ 86400 ZONEMD 2018031900 1 1 00', /two digests/],
    ['one wrong digest of two', 'a3', '62e6cf51', '00000000', /true/],
    ['no digest', 'a1', /^ +86400 +IN +ZONEMD[^)]*\)/m, '', /false/],
  ]) {
    it(`says ${outcome.source} of ${what}`, async () => {
      const text = vector(name).replace(from, to);
      expect(text).not.to.equal(vector(name));
      expect(String(await check(text))).to.match(outcome);
    });
  }
});

describe('packing a zone', () => {
  const SOA = '@ SOA ns admin 1 2 3 4 5\n';
  for (const [what, text, message] of [
    ['nothing', '', /no SOA record for example\./],
    ['another zone', 'other. SOA ns admin 1 2 3 4 5', /no SOA record/],
    ['two versions', `${SOA}@ SOA ns admin 2 2 3 4 5`, /more than one SOA/],
    ['a bad line', `${SOA}www A 192.0.2`, /line 2: bad A record/],
    [
      'a crowded name',
      SOA + Array.from({ length: 2049 }, (_, at) => `www TXT ${at}\na TXT 1\n`).join(''),
      /more than 2048 records/,
    ],
  ]) {
    it(`refuses ${what}`, async () => expect(await pack(text, 'example.').catch(String)).to.match(message));
  }

  it('stops reading a crowded name at the limit', () => {
    const record = packRecords([{ name: ROOT, type: RrType.TXT, ttl: 0, rdata: '\0' }]);
    // A reader that went on would meet the record that breaks off.
    const bytes = Buffer.from(record.repeat(3000).slice(0, -1), 'latin1');
    expect(() => recordsAt(bytes, 0)).to.throw(/more than 2048 records/);
  });

  it('sorts as the built-in sort does', () => {
    const byLastDigit = (a, b) => (a % 10) - (b % 10);
    const sortsAlike = async (list) =>
      void expect(await runInSlices(sorted(list.slice(), byLastDigit))).to.eql(list.toSorted(byLastDigit));
    const lists = fc.uint32Array({ maxLength: 3000, size: 'max' });
    return fc.assert(fc.asyncProperty(lists, sortsAlike), { numRuns: 20, seed: 1 });
  });

  it('lets others have a turn, and stops when told to', async () => {
    const stop = new AbortController();
    setImmediate(() => stop.abort(new Error('stopped')));
    function* endless() {
      for (;;) yield;
    }
    expect(await runInSlices(endless(), stop.signal).catch(String)).to.match(/stopped/);
  });
});

describe('serial arithmetic', () => {
  for (const [serial, than, expected] of [
    [1, 2, true],
    [2, 2, false],
    [2 ** 32 - 1, 0, true],
    [5, 2 ** 32 - 5, false],
    [2 ** 31 - 1, 0, false],
    [2 ** 31, 0, true],
    [0, 2 ** 31, true],
  ]) {
    it(`${serial} is ${expected ? '' : 'not '}older than ${than}`, () => {
      expect(isOlder(serial, than)).to.equal(expected);
    });
  }
});
