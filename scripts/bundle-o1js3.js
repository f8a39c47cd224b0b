// Builds the prover and "keld/zkapp" again, for an o1js 3 that the user adds. keld's own "o1js" is always version 2.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

// As deep as dist/attest/snark-keys, from where the key files are looked up.
const outdir = 'dist/bundles/o1js3';

const sources = readdirSync('dist/attest', { recursive: true }).filter((name) => name.endsWith('.js'));
const imports = sources.flatMap((name) => [
  ...readFileSync(`dist/attest/${name}`, 'utf8').matchAll(/^import \{([^}]*)\} from 'o1js'/gm),
]);
const names = new Set(imports.flatMap(([, list]) => list.match(/\w+/g) ?? []));

const replacements = {
  loaded: `
    import { findO1js3 } from './o1js3.js';
    export const O1JS_VERSION = '3.1.0';
    export const O1JS_FILE = findO1js3();`,
  o1js: `
    import { pathToFileURL } from 'node:url';
    import { O1JS_FILE } from './loaded-o1js.js';
    export const { ${[...names].join(', ')} } = await import(pathToFileURL(O1JS_FILE).href);`,
};

const userO1js = {
  name: 'user-o1js',
  setup(plugin) {
    plugin.onResolve({ filter: /^o1js$/ }, () => ({ namespace: 'user', path: 'o1js' }));
    plugin.onResolve({ filter: /\/loaded-o1js\.js$/ }, () => ({ namespace: 'user', path: 'loaded' }));
    plugin.onLoad({ namespace: 'user', filter: /./ }, ({ path }) => ({
      contents: replacements[path],
      resolveDir: 'dist/attest',
    }));
  },
};

rmSync(outdir, { recursive: true, force: true });
await build({
  entryPoints: { child: 'dist/attest/prover/child.js', zkapp: 'dist/attest/zkapp.js' },
  outdir,
  bundle: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  plugins: [userO1js],
});
