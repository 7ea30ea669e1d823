// The files of the package outside /usr/lib/lacuna. Those that are written by hand are in packaging/.
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { manPage } from './man-page.js';
import { CHECKOUT, filesIn, run, write } from './tools.js';

const MANUAL = ['README.md', 'LICENSE', 'docs', 'trust-anchors', 'packaging/container.toml'];

const read = (path) => readFileSync(join(CHECKOUT, path), 'utf8');
const gzip = (text) => gzipSync(text, { level: 9 });

/** A file of packaging/debian/, with each `${name}` filled in. */
function fill(name, values) {
  return read(`packaging/debian/${name}`).replace(/\$\{(\w+)\}/g, (_, key) => values[key]);
}

export function addSystemFiles(root, { version, command, binaries: [node], licences }) {
  const start = [node, command].map((path) => `/${relative(root, path)}`);
  write(join(root, 'usr/bin/lacuna'), `#!/bin/sh\nexec ${start.join(' ')} "$@"\n`, 0o755);
  write(join(root, 'etc/lacuna.toml'), read('packaging/lacuna.toml'));
  write(join(root, 'etc/logrotate.d/lacuna'), read('packaging/debian/logrotate'));
  // A copy from npm in /usr/local/bin must not be started in place of this one.
  const unit = read('packaging/lacuna.service').replaceAll('/usr/bin/env lacuna', '/usr/bin/lacuna');
  write(join(root, 'lib/systemd/system/lacuna.service'), unit);

  const share = join(root, 'usr/share');
  const date = new Date();
  const help = (words) => run(node, [command, ...words, '--help']);
  write(join(share, 'man/man1/lacuna.1.gz'), gzip(manPage(help, version, date)));
  write(join(share, 'lintian/overrides/lacuna'), read('packaging/debian/lintian-overrides'));

  const doc = join(share, 'doc/lacuna');
  for (const path of MANUAL) cpSync(join(CHECKOUT, path), join(doc, path), { recursive: true });
  const notices = licences.map(({ of, text }) => `\n==== ${of}\n\n${text}`);
  write(join(doc, 'copyright'), read('LICENSE') + notices.join(''));
  const changelog = fill('changelog', { version, date: date.toUTCString().replace('GMT', '+0000') });
  write(join(doc, 'changelog.gz'), gzip(changelog));
}

export function addControlFiles(root, work, { version, nodeVersion, binaries }) {
  const sums = filesIn(root)
    .map((file) => `${createHash('md5').update(readFileSync(file)).digest('hex')}  ${relative(root, file)}\n`)
    .filter((line) => !line.includes('  etc/'));
  const control = join(root, 'DEBIAN');
  // dpkg-shlibdeps runs only in what looks like a source package, and finds our own libraries by DEBIAN/.
  mkdirSync(control);
  write(join(work, 'debian/control'), '');
  const libraries = run('dpkg-shlibdeps', ['-O', ...binaries], { cwd: work }).replace('shlibs:Depends=', '');
  const architecture = run('dpkg', ['--print-architecture']);
  const size = parseInt(run('du', ['--summarize', '--apparent-size', '-k', root]));

  write(join(control, 'control'), fill('control', { version, nodeVersion, architecture, size, libraries }));
  write(join(control, 'md5sums'), sums.join(''));
  write(join(control, 'conffiles'), '/etc/lacuna.toml\n/etc/logrotate.d/lacuna\n');
  for (const script of ['postinst', 'prerm', 'postrm']) {
    write(join(control, script), read(`packaging/debian/${script}`), 0o755);
  }
}
