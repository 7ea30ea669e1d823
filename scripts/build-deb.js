// Builds lacuna.deb for this machine's architecture: the npm package, with its dependencies, addons and Node.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { addControlFiles, addSystemFiles } from './deb/debian-files.js';
import { addProgram } from './deb/program.js';
import { run } from './deb/tools.js';

const output = process.argv[2] ?? 'lacuna.deb';
const work = mkdtempSync(join(tmpdir(), 'lacuna-deb-'));
const root = join(work, 'root');
try {
  const program = addProgram(root, work);
  addSystemFiles(root, program);
  addControlFiles(root, work, program);
  run('chmod', ['-R', 'u=rwX,go=rX', root]);
  // The default level takes a minute longer, to save a fifth.
  run('dpkg-deb', ['--root-owner-group', '-Zxz', '-z1', '--build', root, output]);
  console.log(`${output}: Lacuna ${program.version} with Node ${program.nodeVersion}`);
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(work, { recursive: true, force: true });
}
