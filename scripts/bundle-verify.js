// Node takes about a millisecond to load each module, which would be most of the time of `keld verify` on a short log.
// So the command line is bundled once more, with that command alone.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

const otherCommands = {
  name: 'other-commands',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\./ }, ({ kind, path, importer }) =>
      kind === 'dynamic-import' && !/\bverify\.js$/.test(path) && !/\bverify\.js$/.test(importer)
        ? { external: true }
        : undefined,
    ),
};

rmSync('dist/bundles/verify', { recursive: true, force: true });
await build({
  entryPoints: ['dist/node/cli/main.js'],
  // As deep as dist/node/base, from where the version is looked up.
  outdir: 'dist/bundles/verify',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  plugins: [otherCommands],
});
