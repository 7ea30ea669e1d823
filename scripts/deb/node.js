// The package's own Node: conda-forge's build, with the libraries that it loads and their licences.
import { cpSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { filesIn, run } from './tools.js';

const CREATE = ['create', '--yes', '--quiet', '--override-channels', '--channel', 'conda-forge', 'nodejs=24'];
const LICENCE = /\/(info|share)\/licenses\//;

/** Installs Node in `prefix`, and copies what it needs to run into `home`, which is to become `installed`. */
export function addNode(prefix, home, installed) {
  // OpenSSL is told where its configuration is, and that must not be a directory that anybody could make.
  run('micromamba', [...CREATE, '--prefix', prefix, '--relocate-prefix', installed]);
  const original = join(prefix, 'bin/node');
  const loaded = run('ldd', [original]).match(/(?<= => ).*(?= \()/g);
  const own = loaded.filter((path) => path.startsWith(prefix));

  // Node looks for its libraries in lib/, beside itself.
  const node = join(home, 'node');
  cpSync(original, node);
  const libraries = own.map((path) => {
    const copy = join(home, 'lib', basename(path));
    cpSync(path, copy, { dereference: true });
    return copy;
  });
  return { node, libraries, licences: licencesOf(prefix, own) };
}

function licencesOf(prefix, libraries) {
  const paths = libraries.map((path) => `lib/${basename(path)}`);
  return filesIn(join(prefix, 'conda-meta'))
    .filter((file) => file.endsWith('.json'))
    .map((file) => JSON.parse(readFileSync(file, 'utf8')))
    .filter(({ files }) => files.some((file) => paths.includes(file)))
    .map(({ name, version, license, extracted_package_dir: directory }) => ({
      of: `${name} ${version} from conda-forge (${license})`,
      text: filesIn(directory)
        .filter((file) => LICENCE.test(file))
        .map((file) => readFileSync(file, 'utf8'))
        .join('\n'),
    }));
}
