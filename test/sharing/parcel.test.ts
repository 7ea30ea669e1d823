import { expect } from 'chai';
import fc from 'fast-check';
import {
  MAX_PARCEL_BYTES,
  packFlush,
  packRanges,
  readParcel,
  unpackRanges,
  writeParcel,
} from '../../src/sharing/parcel.js';
import { Tombstones } from '../../src/sharing/tombstones.js';
import { parseName } from '../../src/wire/name-text.js';
import { FormatError } from '../../src/wire/octets.js';
import { flood, hosts, makeInstance, makeLab, rangesHeld, ZONE } from '../support/sharing-rig.js';

describe('a parcel', () => {
  const offset = 1_700_000_000;
  let signed, bytes;

  before(async () => {
    const world = makeLab({ text: hosts(150) });
    const instance = makeInstance(world);
    await flood(world, [instance], { seconds: 0.03 });
    const { sharedRanges, caches } = instance.resolver;
    signed = { ...sharedRanges.export(caches.ranges.get(ZONE), rangesHeld(instance)), asOf: 1000 };
    bytes = writeParcel(packRanges({ ...signed, ranges: signed.ranges.slice(0, 2) })[0], offset);
  });

  it('is one of as many as the ranges need, each with the SOA', () => {
    const parts = packRanges(signed).map((parcel) =>
      unpackRanges(readParcel(writeParcel(parcel, offset), offset, 1000)),
    );
    expect(parts.length).to.be.above(1);
    expect(parts.flatMap(({ ranges }) => ranges)).to.deep.equal(signed.ranges);
    for (const { soa } of parts) expect(soa).to.deep.equal(signed.soa);
  });

  it("keeps its age on another process's clock", () => {
    expect(readParcel(bytes, offset + 1010 - 5, 5)).to.include({ asOf: -5, name: ZONE });
  });

  const withByte = (at, value) => Buffer.from(bytes).fill(value, at, at + 1);
  const refused = {
    'is of a newer version': () => [withByte(0, 2), 1000],
    'is of an unknown kind': () => [withByte(1, 9), 1000],
    'is oversized': () => [Buffer.concat([bytes, Buffer.alloc(MAX_PARCEL_BYTES)]), 1000],
    'ends within its name': () => [bytes.subarray(0, 27), 1000],
    'is stamped in the future': () => [bytes, 999],
    'has expired': () => [bytes, 1000 + signed.ranges[0].ttl],
  };
  for (const [why, make] of Object.entries(refused)) {
    it(`is refused if it ${why}`, () => {
      const [changed, now] = make();
      expect(readParcel(changed, offset, now)).to.equal(undefined);
    });
  }

  it('gives nothing but a FormatError however it is damaged', () => {
    const edits = fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { maxLength: 6 });
    const property = fc.property(edits, fc.nat(bytes.length), (changes, cut) => {
      const damaged = Buffer.from(bytes);
      for (const [at, value] of changes) damaged[at] = value;
      const parcel = readParcel(cut % 2 ? damaged : damaged.subarray(0, cut), offset, 1000);
      try {
        if (parcel) unpackRanges(parcel);
      } catch (error) {
        expect(error).to.be.instanceOf(FormatError);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

describe('the tombstone of a flush', () => {
  const cases = [
    { zone: 'example.', asOf: 9, subtree: false, buried: true },
    { zone: 'example.', asOf: 11, subtree: false, buried: false },
    { zone: 'other.', asOf: 9, subtree: true, buried: false },
    { zone: 'kid.new.example.', asOf: 9, subtree: false, buried: false },
    { zone: 'kid.new.example.', asOf: 9, subtree: true, buried: true },
  ];
  for (const { zone, asOf, subtree, buried } of cases) {
    const what = `${asOf < 10 ? 'older' : 'newer'} ranges of ${zone}`;
    it(`of ${subtree ? 'the subtree' : 'the name'} new.example. ${buried ? 'keeps out' : 'lets in'} ${what}`, () => {
      const tombstones = new Tombstones();
      tombstones.add(packFlush(parseName('new.example.'), subtree, 10));
      expect(tombstones.bury({ name: parseName(zone), asOf })).to.equal(buried);
    });
  }

  it('is not pushed out by other flushes', () => {
    const tombstones = new Tombstones();
    tombstones.add(packFlush(ZONE, false, 10));
    for (let count = 0; count < 1000; count++) tombstones.add(packFlush(parseName('other.'), false, 11));
    expect(tombstones.bury({ name: ZONE, asOf: 9 })).to.equal(true);
  });
});
