// Fills /usr/lib/lacuna with what `npm pack` ships, the locked dependencies, Node and the compiled addons.
import { chmodSync, cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { addNode } from './node.js';
import { CHECKOUT, filesIn, run } from './tools.js';

const HOME = '/usr/lib/lacuna';
const LICENCE = /^(licen[cs]e|copying|notice)/i;

export function addProgram(root, work) {
  const home = join(root, HOME);
  const nodeDir = join(work, 'node');
  unpackCheckout(home, work);
  const runtime = addNode(nodeDir, home, HOME);
  const { node } = runtime;

  cpSync(join(CHECKOUT, 'package-lock.json'), join(home, 'package-lock.json'));
  run('npm', ['ci', '--omit=dev', '--ignore-scripts', '--no-bin-links', '--prefer-offline'], { cwd: home });
  run(node, [join(home, 'scripts/build-addon.js'), '--strict'], {
    env: { ...process.env, npm_config_nodedir: nodeDir },
  });
  const addons = filesIn(join(home, 'build')).filter((file) => file.endsWith('.node'));
  const binaries = [node, ...runtime.libraries, ...addons];
  run('strip', ['--strip-unneeded', '--remove-section=.comment', ...binaries]);

  const manifest = JSON.parse(readFileSync(join(home, 'package.json'), 'utf8'));
  const command = join(home, manifest.bin.lacuna);
  // /usr/bin/lacuna starts it with the right Node.
  writeFileSync(command, readFileSync(command, 'utf8').replace(/^#!.*/, ''));
  const licences = [
    ...runtime.licences,
    ...filesIn(join(home, 'node_modules'))
      .filter((file) => LICENCE.test(basename(file)))
      .map((file) => ({ of: relative(home, dirname(file)), text: readFileSync(file, 'utf8') })),
  ];
  prune(home, binaries);
  for (const file of filesIn(home)) chmodSync(file, file === node ? 0o755 : 0o644);
  return { ...manifest, nodeVersion: run(node, ['--version']).slice(1), command, binaries, licences };
}

function unpackCheckout(directory, work) {
  const [{ filename }] = JSON.parse(run('npm', ['pack', '--json', CHECKOUT], { cwd: work }));
  mkdirSync(directory, { recursive: true });
  run('tar', ['--extract', '--strip-components=1', '--file', join(work, filename), '--directory', directory]);
}

/** Leaves only what runs. The manual and the licences go to /usr/share/doc. */
function prune(home, binaries) {
  const runs = /^(package\.json|dist\/.*(?<!\.d\.c?ts)|node_modules\/.*\.([cm]?js|json|wasm))$/;
  for (const file of filesIn(home)) {
    const path = relative(home, file);
    if (!binaries.includes(file) && (!runs.test(path) || basename(path).startsWith('.'))) rmSync(file);
  }
  run('find', [home, '-type', 'd', '-empty', '-delete']);
}
