import fc from 'fast-check';
import { RrType } from '../../src/wire/codes.js';
import { counted } from '../../src/wire/field-text.js';
import { nameToWire } from '../../src/wire/name-wire.js';
import { fromLabels } from '../../src/wire/name.js';
import { uint16 } from '../../src/wire/octets.js';
import { isNameField, layoutOf, widthOf } from '../../src/wire/rdata-layout.js';
import { groupRecords } from '../../src/wire/rrset.js';
import { encodeBitmap } from '../../src/wire/type-bitmap.js';

const joined = (parts) => parts.join('');
const word = fc.nat(0xffff);
const byte = fc.oneof(
  fc.nat(255).map((code) => String.fromCharCode(code)),
  fc.constantFrom(...'\0\x01\x02a.\\", '),
);

export const octets = (minLength, maxLength) => fc.string({ unit: byte, minLength, maxLength });
export const binaryLabels = fc.array(fc.oneof(fc.constantFrom('a', 'b', '*'), octets(1, 8)), {
  maxLength: 4,
});
export const binaryName = binaryLabels.map((labels) => fromLabels(labels));
export const plainName = fc
  .array(fc.constantFrom('a', 'b', 'www', 'x-1'), { maxLength: 4 })
  .map((labels) => fromLabels(labels));

const svcValue = fc.oneof(octets(0, 4), octets(16, 16), octets(1, 5).map(counted));
const wellFormedFields = {
  strings: fc.array(octets(0, 9).map(counted), { minLength: 1, maxLength: 3 }).map(joined),
  bitmap: fc.array(fc.oneof(fc.nat(260), word), { maxLength: 5 }).map(encodeBitmap),
  'svc-params': fc
    .array(
      fc.tuple(fc.nat(10), svcValue).map(([key, value]) => uint16(key) + uint16(value.length) + value),
      { maxLength: 2 },
    )
    .map((params) => params.sort().join('')),
};

function fieldOf(field, name, sloppy) {
  if (isNameField(field)) return name.map(nameToWire);
  const wellFormed = wellFormedFields[field];
  if (wellFormed) return sloppy ? fc.oneof(wellFormed, octets(0, 6)) : wellFormed;
  const width = widthOf(field, 0, 0);
  if (width !== widthOf(field, 1, 0)) return octets(0, 9).map(counted);
  return width === 0 ? octets(0, 12) : octets(width, width);
}

/** With `sloppy`, the last field may be malformed in ways that the message reader lets through. */
export function recordOf(types, name, sloppy) {
  const ofType = (type) => {
    const fields = layoutOf(type)?.map((field) => fieldOf(field, name, sloppy)) ?? [octets(0, 12)];
    return fc.record(
      { name, type: fc.constant(type), ttl: fc.nat(), rdata: fc.tuple(...fields).map(joined) },
      { noNullPrototype: true },
    );
  };
  return fc.oneof(...types.map(ofType));
}

export const anyRecord = recordOf(
  [...Object.values(RrType).filter((type) => type !== RrType.OPT), 999],
  binaryName,
  true,
);

export function messageOf(record, name) {
  const section = fc.array(record, { maxLength: 5 }).map(groupRecords);
  const plain = (model) => fc.record(model, { noNullPrototype: true });
  const options = fc.array(plain({ code: fc.integer({ min: 100, max: 200 }), data: octets(0, 6) }), {
    maxLength: 3,
  });
  return plain({
    id: word,
    flags: word.map((flags) => flags & ~0xf),
    rcode: fc.nat(15),
    question: plain({ name, type: word }),
    answer: section,
    authority: section,
    additional: section,
    edns: fc.option(plain({ udpSize: word, version: fc.nat(255), flags: word, options }), { nil: undefined }),
  });
}

/** The string with a few pieces replaced, inserted or removed. */
export function damaged(original, piece) {
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(2), piece), { minLength: 1, maxLength: 3 });
  const apply = (text, [where, removed, inserted]) => {
    const at = where % (text.length + 1);
    return text.slice(0, at) + inserted + text.slice(at + removed);
  };
  return fc.tuple(original, edits).map(([text, list]) => list.reduce(apply, text));
}
