import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { schema } from '../../src/config/settings/schema.js';

const page = readFileSync(new URL('../../docs/configuration.md', import.meta.url), 'utf8');

describe('the configuration reference', () => {
  it('lists every key of the schema with its default, and no other', () => {
    const documented = {};
    for (const [, table, body] of page.matchAll(/^### `\[+([\w-]+)\]+`\n([^]*?)(?=^##)/gm)) {
      for (const [, key, value] of body.matchAll(/^\| `([\w-]+)` *\|[^|]*\| *(?:`(.*?)`)? *\|/gm)) {
        documented[`${table}.${key}`] = value && JSON.parse(value);
      }
    }
    const defaults = schema.parse({});
    const actual = {};
    for (const [table, type] of Object.entries(schema.shape)) {
      const inner = type.removeDefault();
      for (const key of Object.keys((inner.element ?? inner).shape))
        actual[`${table}.${key}`] = defaults[table][key];
    }
    expect(documented).to.eql(actual);
  });
});
