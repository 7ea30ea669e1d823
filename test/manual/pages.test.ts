import { expect } from 'chai';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { load } from '../support/scratch.js';
import { configsOf, inRepo, PAGES, read } from './pages.js';

const proseOf = (page: string) => read(page).replace(/^```[^]*?^```/gm, '');

/** As GitHub makes them from the headings. */
const anchorsOf = (page: string) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const linksOf = (page: string) =>
  [...proseOf(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    file: path ? join(page, '..', path) : page,
    anchor,
  }));

describe('the manual', () => {
  for (const page of PAGES) {
    it(`has no broken link or anchor in ${page}`, () => {
      const broken = linksOf(page).filter(
        ({ file, anchor }) => !existsSync(inRepo(file)) || (anchor && !anchorsOf(file).includes(anchor)),
      );
      expect(broken).to.eql([]);
    });
  }

  it('links to every page from the README', () => {
    expect(['README.md', ...linksOf('README.md').map(({ file }) => file)]).to.include.members(PAGES);
  });

  it('has only configs that load without a warning', () => {
    const configs = PAGES.flatMap(configsOf);
    expect(configs).not.to.eql([]);
    for (const toml of configs) expect(load(toml).warnings, toml).to.eql([]);
  });

  it('shows the folders that src/ has', () => {
    const shown = [...read('docs/architecture.md').matchAll(/^\| `([\w-]+)\/`/gm)].map(([, name]) => name);
    const folders = readdirSync(inRepo('src'), { withFileTypes: true }).filter((each) => each.isDirectory());
    expect(shown).to.have.members(folders.map(({ name }) => name));
  });
});
