import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { cleanUp, scratch } from '../../support/process.js';
import { attempt, DEB, run } from './commands.js';

describe('the Debian package', () => {
  let root;
  before(() => run('dpkg-deb', '--extract', DEB, (root = scratch())));
  after(cleanUp);

  it('gets no error from lintian that its overrides do not explain', async () => {
    const { status, output } = await attempt('lintian', '--fail-on', 'error', DEB);
    expect(status, output).to.equal(0);
  });

  it('has been pruned of nothing that its dependencies load', async () => {
    const home = join(root, 'usr/lib/lacuna');
    const { dependencies } = JSON.parse(readFileSync(join(home, 'package.json'), 'utf8'));
    // These two refuse to be imported whole.
    const entries = { '@noble/curves': '@noble/curves/nist.js', '@noble/hashes': '@noble/hashes/sha2.js' };
    const imports = Object.keys(dependencies).map((name) => `import '${entries[name] ?? name}';`);
    writeFileSync(join(home, 'all.js'), `${imports.join('')} console.log('loaded');`);
    expect(await run(join(home, 'node'), join(home, 'all.js'))).to.equal('loaded');
  });

  it('has an OpenSSL that looks for its configuration in the package alone', () => {
    const library = readFileSync(join(root, 'usr/lib/lacuna/lib/libcrypto.so.3'), 'latin1');
    expect(/OPENSSLDIR: "(.*?)"/.exec(library)[1]).to.equal('/usr/lib/lacuna/ssl');
  });

  it('has a man page with the commands, their options and examples', async () => {
    const page = await run('man', '--warnings', '--local-file', join(root, 'usr/share/man/man1/lacuna.1.gz'));
    expect(page).to.match(/lacuna ctl nta add .*<zone>[^]*--lifetime <time>[^]*\$ lacuna ctl nta add /);
    expect(page).not.to.match(/troff:|undefined/);
  });
});
