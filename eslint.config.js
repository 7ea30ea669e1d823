import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const CORE = [
  'host',
  'wire',
  'denial',
  'dnssec',
  'cache',
  'transport',
  'local',
  'iterator',
  'flood',
  'resolver',
];

/** What each folder of `src/` may import. The commands may import anything. */
const LAYERS = {
  host: [],
  wire: [],
  denial: ['wire'],
  dnssec: ['host', 'wire', 'denial'],
  cache: ['host', 'wire', 'denial'],
  transport: ['host', 'wire'],
  local: ['host', 'wire', 'denial', 'cache'],
  iterator: ['host', 'wire', 'denial', 'dnssec', 'cache', 'transport'],
  flood: ['host', 'wire', 'denial', 'dnssec', 'cache'],
  resolver: CORE,
  server: CORE,
  sharing: CORE,
  download: CORE,
  config: [...CORE, 'server', 'download'],
  blocking: [...CORE, 'download', 'config'],
  rewriting: [...CORE, 'config'],
  mirror: [...CORE, 'download', 'config'],
  library: [...CORE, 'sharing', 'download', 'config', 'blocking', 'rewriting', 'mirror'],
  explain: [...CORE, 'blocking', 'library'],
  'query-log': [...CORE, 'server', 'library'],
  web: [...CORE, 'server', 'config', 'blocking', 'explain', 'query-log'],
  daemon: [
    ...CORE,
    'server',
    'sharing',
    'download',
    'config',
    'blocking',
    'rewriting',
    'mirror',
    'explain',
    'query-log',
    'web',
  ],
  lab: ['host', 'wire', 'transport'],
};

const layerRules = Object.entries(LAYERS).map(([folder, allowed]) => ({
  files: [`src/${folder}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^\\.\\./(?!(${[folder, ...allowed].join('|')})/)`,
            message: `${folder}/ may import only: ${allowed.join(', ') || 'nothing'}.`,
          },
        ],
      },
    ],
  },
}));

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
