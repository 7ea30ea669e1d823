// These check the commit at HEAD, not the work tree. They need root, for a network namespace, and a registry.
import { mkdirSync, readdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { cleanUp, scratch } from '../support/process.js';
import { CHECKOUT, Installation, OPTIONS, runIn } from './installation.js';

const WAYS = [
  { from: 'the tarball', batched: true },
  { from: 'the tarball', how: 'with no C compiler', compiler: false },
  { from: 'the tarball', how: 'with --ignore-scripts', flags: ['--ignore-scripts'] },
  { from: 'a git URL', batched: true },
  { from: 'a git URL', how: 'with no C compiler', compiler: false },
];

/** What is started or served by its path. */
const ENTRY = /^dist\/(cli|page)\/(main|[a-z]+-(main|thread))\.js$/;

const PROGRAM = `
import { createResolver } from 'lacuna-dns';

const resolver = await createResolver(${JSON.stringify(OPTIONS)});
const { rcode, records } = await resolver.resolve('here.example', 'A');
console.log(rcode, records.map(({ data }) => data).join());
await resolver.close();
`;

const MISUSE = `
// @ts-expect-error Declarations that had decayed to any would let this through.
await createResolver({ cache: { prefetch: 'yes' } });
`;

describe('the package', () => {
  let clone, packed, sources;
  before(() => {
    clone = scratch();
    runIn(clone, ['git', 'clone', '--quiet', CHECKOUT, '.']);
    symlinkSync(join(CHECKOUT, 'node_modules'), join(clone, 'node_modules'));
    mkdirSync(join(clone, 'dist'));
    writeFileSync(join(clone, 'dist/left-by-an-older-build.js'), '');
    const [{ filename, files }] = JSON.parse(runIn(clone, ['npm', 'pack', '--json']));
    packed = files.map(({ path }) => path);
    sources = { 'the tarball': join(clone, filename), 'a git URL': `git+${pathToFileURL(clone)}` };
  });
  after(cleanUp);

  it('has in dist/ only what the command or the library imports', () => {
    const reached = new Set(['dist/index.js', ...packed.filter((path) => ENTRY.test(path))]);
    for (const path of reached) {
      for (const file of [path, path.replace(/js$/, 'd.ts')].filter((name) => packed.includes(name))) {
        const imports = readFileSync(join(clone, file), 'utf8').matchAll(
          /(?:from |import |import\()['"](\.[^'"]+)/g,
        );
        for (const [, target] of imports) reached.add(join(path, '..', target));
      }
    }
    expect(packed.filter((path) => /^dist\/.*\.c?js$/.test(path))).to.have.members([...reached]);
  });

  it('has no tests, benchmarks, TypeScript source or binaries', () => {
    const unwanted = /^(\.|test\/|bench\/|build\/|node_modules\/)|(?<!\.d)\.c?tsx?$|\.(node|tgz)$/;
    expect(packed.filter((path) => unwanted.test(path))).to.deep.equal([]);
  });

  it('depends on exactly the packages that it loads', () => {
    const read = (path) => readFileSync(join(clone, path), 'utf8');
    const specifiers =
      /(?:^import |^(?:import|export|\}).* from |\bimport\(|\brequire\(|\.url\)\()['"]((?:@[\w-]+\/)?\w[\w:-]*)/gm;
    const loaded = packed
      .filter((path) => /\.c?js$/.test(path))
      .flatMap((path) => [...read(path).matchAll(specifiers)].map(([, name]) => name))
      .filter((name) => !isBuiltin(name));
    const declared = Object.keys(JSON.parse(read('package.json')).dependencies);
    expect([...new Set(loaded)]).to.have.members(declared.filter((name) => !name.startsWith('@types/')));
  });

  it('has every file that its manual links to', () => {
    const links = packed
      .filter((path) => path.endsWith('.md'))
      .flatMap((page) =>
        [...readFileSync(join(clone, page), 'utf8').matchAll(/\]\((?!\w+:)([^)#]+)/g)].map(([, target]) =>
          join(page, '..', target),
        ),
      );
    expect(links).to.include('docs/configuration.md');
    expect(links.filter((path) => !packed.includes(path))).to.deep.equal([]);
  });

  it("is copied, not linked, by the README's command", () => {
    const [command] = /npm install -g [^`#\n]+/.exec(readFileSync(join(clone, 'README.md'), 'utf8'));
    const prefix = realpathSync(scratch());
    runIn(clone, ['sh', '-c', command], { ...process.env, npm_config_prefix: prefix });
    const lacuna = join(prefix, 'bin/lacuna');
    expect(realpathSync(lacuna)).to.equal(join(prefix, 'lib/node_modules/lacuna-dns/dist/cli/main.js'));
    expect(runIn(prefix, [lacuna, '--version'])).to.match(/^\d/);
    expect(readdirSync(join(prefix, 'lib/node_modules/lacuna-dns/build'))).to.include('udp-batch.node');
  });

  for (const { from, how = '', batched, ...conditions } of WAYS) {
    describe(`installed from ${from} ${how}`.trim(), () => {
      let installed;
      before(() => (installed = new Installation(sources[from], conditions)));

      it('runs the demo', () => {
        expect(installed.run('node_modules/.bin/lacuna', 'demo')).to.match(/NXDOMAIN[^]*synthesised/);
      });

      it('can be imported', () => {
        installed.write('main.js', PROGRAM);
        expect(installed.run('node', 'main.js')).to.equal('NOERROR 192.0.2.1\n');
      });

      async function expectFastPath() {
        const { line, answer } = await installed.serve();
        expect(answer).to.equal('192.0.2.1');
        expect(line).to.include('batch').and.not.include('node:dgram');
      }

      if (!batched) {
        it('serves on node:dgram, and names a command that brings the fast path', async () => {
          const { line, answer } = await installed.serve();
          expect(answer).to.equal('192.0.2.1');
          const advice = /node:dgram .*for the fast path.* run: (node '[^']+')/;
          expect(line).to.match(advice);
          runIn('/', ['sh', '-c', advice.exec(line)[1]]);
          await expectFastPath();
        });
        return;
      }

      it('serves on the fast path', expectFastPath);

      it("has declarations that compile with no types but Node's beside them", () => {
        const types = scratch();
        symlinkSync(join(CHECKOUT, 'node_modules/@types/node'), join(types, 'node'));
        installed.write('main.ts', PROGRAM + MISUSE);
        const flags = [
          '--noEmit',
          '--strict',
          '--module',
          'nodenext',
          '--types',
          'node',
          '--typeRoots',
          types,
        ];
        expect(installed.run(join(CHECKOUT, 'node_modules/.bin/tsc'), ...flags, 'main.ts')).to.equal('');
      });
    });
  }
});
