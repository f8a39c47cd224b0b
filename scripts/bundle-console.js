// Bundles the web console into dist/console. Its types are checked by "npm run typecheck".
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';

const APP = 'src/node/console';

await build({
  entryPoints: ['main.tsx', 'style.css', 'index.html', 'icon.svg'].map((file) => `${APP}/${file}`),
  outdir: 'dist/console',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  footer: { js: `/* Includes Preact.\n\n${readFileSync('node_modules/preact/LICENSE', 'utf8')}*/` },
  logLevel: 'warning',
});
