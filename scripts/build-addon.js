// Compiles the addons. Unless it is given --strict it always exits 0, because Lacuna also runs without them.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createHash } from 'node:crypto';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ADDONS = [
  {
    name: 'udp-batch',
    sources: ['udp-batch.c', 'udp-datagrams.h', 'udp-sockets.h', 'fair-queue.h', 'descriptors.h'].map(
      (file) => `src/server/udp/${file}`,
    ),
    what: 'UDP',
    fallback: 'node:dgram',
  },
  {
    name: 'udp-upstream',
    sources: ['src/transport/udp/udp-upstream.c'],
    what: 'upstream UDP',
    fallback: 'node:dgram',
  },
  { name: 'p256', sources: ['src/dnssec/p256.c'], what: 'P-256', fallback: 'node:crypto' },
];
// With `-z now`, a function that this Node lacks stops the addon from loading, not the process from running.
const FLAGS = [
  '-std=gnu11',
  '-O2',
  '-Wall',
  '-Wextra',
  '-shared',
  '-fPIC',
  '-fvisibility=hidden',
  '-Wl,-z,now',
];

const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

function findHeaders() {
  const prefixes = [process.env.npm_config_nodedir, dirname(dirname(process.execPath)), '/usr/local', '/usr'];
  const headers = prefixes
    .filter(Boolean)
    .map((prefix) => join(prefix, 'include', 'node'))
    .find((directory) => existsSync(join(directory, 'node_api.h')));
  if (!headers) {
    throw new Error(
      "Node's headers are missing; install them (Debian: libnode-dev) or set npm_config_nodedir",
    );
  }
  return headers;
}

function build(target, sources) {
  if (process.platform !== 'linux') throw new Error('it needs Linux');
  const stamp = `${target}.sha256`;
  const digest = createHash('sha256')
    .update([process.arch, ...FLAGS, ...sources.map((source) => readFileSync(source))].join(' '))
    .digest('hex');
  if (existsSync(target) && existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;

  // If the compiler fails, an addon from other source must not be left to load.
  rmSync(target, { force: true });
  mkdirSync(dirname(target), { recursive: true });
  const [compiler, ...options] = (process.env.CC || 'cc').trim().split(/\s+/);
  const partial = `${target}.${process.pid}`;
  try {
    const headers = findHeaders();
    // A Node that loads libuv and OpenSSL as shared libraries has their headers beside its own.
    const includes = ['-I', headers, '-I', dirname(headers)];
    execFileSync(compiler, [...options, ...FLAGS, ...includes, '-o', partial, sources[0]], {
      stdio: 'inherit',
    });
  } catch (error) {
    throw error.code === 'ENOENT' ? new Error(`there is no C compiler named ${compiler}`) : error;
  }
  renameSync(partial, target);
  writeFileSync(stamp, digest);
}

for (const { name, sources, what, fallback } of ADDONS) {
  try {
    build(inPackage(`build/${name}.node`), sources.map(inPackage));
  } catch (error) {
    if (process.argv.includes('--strict')) throw error;
    console.warn(
      `lacuna: the ${what} addon was not built: ${error.message}. Lacuna will use the slower ${fallback}.`,
    );
  }
}
