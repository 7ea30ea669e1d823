// Bundles the live page into dist/page/, with its libraries, so that it loads nothing from outside.
import { build } from 'esbuild';

await build({
  entryPoints: ['main.tsx', 'style.css', 'index.html', 'icon.svg'].map((file) => `src/web/page/${file}`),
  outdir: 'dist/page',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  target: 'es2022',
  format: 'esm',
  banner: { js: '// Includes Preact (MIT, Jason Miller) and uPlot (MIT, Leon Sorokin).' },
  logLevel: 'warning',
});
