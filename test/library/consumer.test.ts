/** The built package, as a program of someone else's sees it. */
import { expect } from 'chai';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { scratch } from '../support/process.js';
import { startWorld, stopWorld } from '../support/library-world.js';

const inRepo = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const node = (args, cwd) => promisify(execFile)(process.execPath, args, { cwd, timeout: 18_000 });
const EXAMPLES = ['docs/node-program.md', 'docs/library.md']
  .flatMap((page) => [...readFileSync(inRepo(page), 'utf8').matchAll(/```js\n(.*?)```/gs)])
  .map(([, code]) => code);

/** A project with these files, and a place for the package. */
function project(files, dependencies = []) {
  const dir = scratch({ 'package.json': '{"type":"module"}', ...files });
  const installed = join(dir, 'node_modules/lacuna-dns');
  mkdirSync(installed, { recursive: true });
  for (const name of dependencies)
    symlinkSync(inRepo(`node_modules/${name}`), join(dir, 'node_modules', name));
  return { dir, installed };
}

describe('a program that uses the library', () => {
  let world;
  beforeEach(async () => (world = await startWorld()));
  afterEach(stopWorld);

  /** Runs the code with a `createResolver` that checks its options, and then sends everything to the lab. */
  function runProgram(code, ...args) {
    const { dir, installed } = project({ 'main.js': code }, ['undici']);
    const built = JSON.stringify(inRepo('dist/index.js'));
    writeFileSync(join(installed, 'package.json'), '{"type":"module","exports":"./index.js"}');
    writeFileSync(
      join(installed, 'index.js'),
      `import { createResolver as create } from ${built};
      export * from ${built};
      export async function createResolver(options) {
        await (await create(options)).close();
        return create({ ...options, ...${JSON.stringify(world.options)} });
      }`,
    );
    return node(['main.js', ...args], dir);
  }

  it('sees few exports, and nothing started or printed by the import', async () => {
    // Node 24 opens the standard streams when some of its own modules are imported, so they are opened first.
    const code = `void [process.stdout, process.stderr];
      const before = process.getActiveResourcesInfo().length;
      const names = Object.keys(await import('lacuna-dns'));
      await new Promise((resolve) => setTimeout(resolve, 20));
      await new Promise(setImmediate);
      const started = process.getActiveResourcesInfo().filter((kind) => kind !== 'Immediate').length > before;
      console.log(names.join(), started);`;
    expect(await runProgram(code)).to.eql({
      stdout: 'ConfigError,ResolveError,createResolver false\n',
      stderr: '',
    });
  });

  it('lives while a call waits on TCP, and then ends without close', async () => {
    world.forwarder.tamper = (reply, { tcp }) =>
      tcp ? reply : { ...reply, flags: reply.flags | 0x0200, answer: [] };
    const code = `import { createResolver } from 'lacuna-dns';
      const resolver = await createResolver({ state: { dir: 'state' } });
      resolver.resolve('example.org').then(({ security }) => console.log(security));`;
    expect(await runProgram(code)).to.eql({ stdout: 'secure\n', stderr: '' });
  });

  it('has examples in the manual', () => expect(EXAMPLES).to.have.length.above(2));

  for (const [index, code] of EXAMPLES.entries()) {
    it(`gets from example ${index + 1} of the manual what its comments say`, async () => {
      const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
      await once(server, 'listening');
      try {
        const { stdout, stderr } = await runProgram(code, `http://example.org:${server.address().port}/`);
        const promised = [...code.matchAll(/console\.log\(.*\/\/ (.*)/g)].map(([, output]) => output);
        expect([stdout.trimEnd().split('\n'), stderr]).to.eql([promised, '']);
      } finally {
        server.close();
      }
    });
  }

  const consumers = [
    {
      what: 'with no other package',
      flags: ['--lib', 'es2022,webworker', '--skipDefaultLibCheck'],
      code: `import { createResolver, ResolveError, type DnsRecord, type Options } from 'lacuna-dns';
        const options: Options = { cache: { size: '8MiB' } };
        const { resolve } = await createResolver(options);
        export const hosts: string[] = (await resolve('a', 'mx')).records.map(({ data }) => data.exchange);
        export const addresses: string[] = (await resolve('a')).records.map(({ data }) => data);
        export const any: DnsRecord[] = (await resolve('a', String(1))).records;
        export const ports: number[] = any.flatMap((record) => (record.type === 'SRV' ? [record.data.port] : []));
        export const ede = (error: unknown) => error instanceof ResolveError && error.extendedError?.code;
        // @ts-expect-error
        await createResolver({ cache: { sise: 1 } });`,
    },
    {
      what: "with Node's",
      dependencies: ['@types'],
      flags: ['--lib', 'es2022', '--types', 'node', '--skipLibCheck'],
      code: `import { connect } from 'node:net';
        import { createResolver } from 'lacuna-dns';
        const { lookup } = await createResolver();
        connect({ host: 'a', port: 1, lookup });
        lookup('a', { all: true }, (error, found) => error?.code ?? found.map(({ family }) => family));`,
    },
  ];
  for (const { what, dependencies, flags, code } of consumers) {
    it(`compiles against the declarations ${what}`, async () => {
      const { dir, installed } = project({ 'main.ts': code }, dependencies);
      const filter = (path) => path.endsWith('.d.ts') || statSync(path).isDirectory();
      cpSync(inRepo('dist'), join(installed, 'dist'), { recursive: true, filter });
      cpSync(inRepo('package.json'), join(installed, 'package.json'));
      const tsc = [inRepo('node_modules/typescript/bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext'];
      const { stdout } = await node([...tsc, ...flags, 'main.ts'], dir).catch((error) => ({
        stdout: error.stdout || error.message,
      }));
      expect(stdout).to.equal('');
    });
  }
});
