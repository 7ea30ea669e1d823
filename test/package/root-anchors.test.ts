import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { ROOT_ANCHORS } from '../../src/config/settings/root-anchors.js';

describe('the built-in trust anchors', () => {
  it('are those of the file that users are told to verify', () => {
    const file = readFileSync(new URL('../../trust-anchors/root.ds', import.meta.url), 'utf8');
    expect(ROOT_ANCHORS).to.equal(file.replace(/^;.*\n/gm, ''));
  });
});
