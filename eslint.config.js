import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const CORE = [
  'system',
  'wire',
  'denial',
  'cache',
  'dnssec',
  'transport',
  'local',
  'iterator',
  'flood',
  'resolver',
];

const FEATURES = ['sharing', 'download', 'config', 'blocking', 'rewriting', 'mirror'];

/** What each folder of `src/` may import. The commands may import all but `library/`, which serves `index.ts` alone. */
const LAYERS = {
  system: [],
  wire: [],
  denial: ['wire'],
  cache: ['system', 'wire', 'denial'],
  dnssec: ['system', 'wire', 'denial', 'cache'],
  transport: ['system', 'wire'],
  local: ['system', 'wire', 'denial', 'cache'],
  iterator: ['system', 'wire', 'denial', 'dnssec', 'cache', 'transport'],
  flood: ['system', 'wire', 'denial', 'dnssec', 'cache'],
  resolver: CORE,
  server: CORE,
  sharing: CORE,
  download: CORE,
  config: [...CORE, 'server', 'download'],
  blocking: [...CORE, 'download', 'config'],
  rewriting: [...CORE, 'config'],
  mirror: [...CORE, 'download', 'config'],
  presentation: [...CORE, 'config'],
  service: [...CORE, ...FEATURES],
  library: [...CORE, 'config', 'presentation', 'service'],
  explain: [...CORE, 'blocking', 'rewriting', 'presentation'],
  'query-log': [...CORE, 'server', 'presentation'],
  web: [...CORE, 'server', 'config', 'blocking', 'explain', 'query-log'],
  control: ['system', 'config'],
  daemon: [...CORE, ...FEATURES, 'server', 'service', 'explain', 'query-log', 'web', 'control'],
  lab: ['system', 'wire', 'transport'],
};

LAYERS.cli = Object.keys(LAYERS).filter((folder) => folder !== 'library');

/** Forbids the files to import from any folder of `src/` but their own and those allowed. */
function layerRule(folder, files, toSrc) {
  const allowed = LAYERS[folder];
  const regex = `^${toSrc}(?!(${[folder, ...allowed].join('|')})/)`;
  const message = `${folder}/ may import only: ${allowed.join(', ') || 'nothing'}.`;
  return {
    files: [files],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
  };
}

const layerRules = Object.keys(LAYERS).flatMap((folder) => [
  layerRule(folder, `src/${folder}/*`, '[.][.]/'),
  layerRule(folder, `src/${folder}/*/*`, '[.][.]/[.][.]/'),
]);

export default defineConfig(
  { ignores: ['dist', 'build', '.cache'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unnecessary-condition': ['error', { allowConstantLoopConditions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  layerRules,
  {
    // The page runs in a browser, so it takes only types from outside its folder.
    files: ['src/web/page/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^(\\.\\./|node:)', allowTypeImports: true }] },
      ],
    },
  },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
);
