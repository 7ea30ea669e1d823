import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const inRepo = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const PAGES = [
  'README.md',
  'trust-anchors/README.md',
  ...readdirSync(inRepo('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const read = (page: string) => readFileSync(inRepo(page), 'utf8');

/** The text of each TOML block on a page. */
export const configsOf = (page: string) =>
  [...read(page).matchAll(/```toml\n([^]*?)```/g)].map(([, toml]) => toml);
