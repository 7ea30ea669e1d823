import { expect } from 'chai';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { linesOf } from '../../src/config/formats/text-file.js';
import { unpacked } from '../../src/download/body.js';
import { Copies } from '../../src/download/copies.js';
import { PackedBody } from '../../src/download/packed-body.js';
import { cleanUp, scratch } from '../support/process.js';

function inChunks(bytes: Buffer, size: number): Readable {
  const count = Math.ceil(bytes.length / size);
  return Readable.from(Array.from({ length: count }, (_, n) => bytes.subarray(n * size, (n + 1) * size)));
}

describe('a packed body', () => {
  afterEach(cleanUp);

  for (const count of [0, 1, 8193, 30_000]) {
    it(`gives back its ${count} lines, as does its saved copy`, async () => {
      const copies = new Copies(scratch({}), 2 ** 20);
      // Each line has eight bytes, so one fills the start, and 8,192 more fill a block exactly.
      const lines = Array.from({ length: count }, (_, n) => `é${String(n).padStart(5, '0')}`);
      const text = Buffer.from(lines.map((line) => `${line}\n`).join(''));
      for (const chunks of [inChunks(text, 70_001), inChunks(gzipSync(text), count > 1 ? 999 : 1)]) {
        const body = await PackedBody.from(unpacked(chunks, 2 ** 20), 8);
        expect([...linesOf(body)]).to.eql(lines);
        await copies.save('list', { body, validators: {} });
        expect((await copies.load('list'))!.body.equals(text)).to.equal(true);
      }
    });
  }
});
