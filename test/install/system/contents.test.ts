import { join } from 'node:path';
import { expect } from 'chai';
import { cleanUp, scratch } from '../../support/process.js';
import { attempt, DEB, run } from './commands.js';

describe('the Debian package', () => {
  after(cleanUp);

  it('gets no error from lintian that its overrides do not explain', async () => {
    const { status, output } = await attempt('lintian', '--fail-on', 'error', DEB);
    expect(status, output).to.equal(0);
  });

  it('has a man page with the commands, their options and examples', async () => {
    const root = scratch();
    await run('dpkg-deb', '--extract', DEB, root);
    const page = await run('man', '--warnings', '--local-file', join(root, 'usr/share/man/man1/lacuna.1.gz'));
    expect(page).to.match(/lacuna ctl nta add .*<zone>[^]*--lifetime <time>[^]*\$ lacuna ctl nta add /);
    expect(page).not.to.match(/troff:|undefined/);
  });
});
