// The library once more, with stand-ins for what only Node has. Bundlers take it through the "browser" condition.
// Other packages stay as imports, so that a page which uses them too loads them once.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const standIn = (name) => ({ path: resolve('dist/kel/browser', name) });

const standIns = {
  name: 'stand-ins',
  setup(bundler) {
    bundler.onResolve({ filter: /^\..*\/libraries\.js$/ }, () => standIn('libraries.js'));
    bundler.onResolve({ filter: /^node:buffer$/ }, () => standIn('buffer.js'));
  },
};

await build({
  entryPoints: ['dist/kel/index.js'],
  outfile: 'dist/bundles/browser.js',
  bundle: true,
  format: 'esm',
  platform: 'browser',
  external: Object.keys(dependencies),
  inject: [standIn('buffer.js').path],
  plugins: [standIns],
});
