// Bundles the command into dist/cli/. Loading its modules one by one would add a tenth of a second to every start.
import { build } from 'esbuild';
import { rmSync } from 'node:fs';

const outdir = 'dist/cli';

rmSync(outdir, { recursive: true, force: true });
await build({
  entryPoints: [
    'src/cli/main.ts',
    'src/daemon/worker/worker-main.ts',
    'src/blocking/list-thread.ts',
    'src/config/config-thread.ts',
  ],
  entryNames: '[name]',
  outdir,
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  target: 'node20.19',
  format: 'esm',
  // For system/lazy-packages.cts.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  logLevel: 'warning',
});
