import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { writeFileAtomically } from '../../src/system/atomic-file.js';
import { cleanUp, scratch } from '../support/process.js';

describe('writeFileAtomically', () => {
  afterEach(cleanUp);

  it('leaves the old content, and nothing else, when the data fails halfway', async () => {
    const dir = scratch({ file: 'old' });
    async function* failing() {
      yield Buffer.from('new');
      throw new Error('halfway');
    }
    const error = await writeFileAtomically(join(dir, 'file'), failing()).catch((thrown) => thrown);
    expect(error.message).to.equal('halfway');
    expect(readdirSync(dir)).to.deep.equal(['file']);
    expect(readFileSync(join(dir, 'file'), 'utf8')).to.equal('old');
  });
});
