// Node takes about a millisecond to load each module, and a node with peers has over a thousand.
// So the command is bundled, in chunks that are loaded when they are needed. The library is not.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

// As deep as dist/node/base, from where the package's own files are looked up.
const outdir = 'dist/bundles/commands';
// These load binaries or other files of their own, or are CommonJS and gain little.
const external = ['cbor-x', 'fastify', 'level', 'o1js', 'pino', 'prom-client', 'sodium-native', 'undici', 'ws'];

rmSync(outdir, { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: { main: 'dist/node/cli/main.js', worker: 'dist/node/ingest/signatures/worker.js' },
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  external,
  metafile: true,
  // For the CommonJS packages that are bundled, which require Node's own modules.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module';\nconst require = requireFrom(import.meta.url);",
  },
});

const packages = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
);
const notices = [...packages].sort().map((folder) => {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const files = readdirSync(folder).filter((file) => /^(?:licen[cs]e|notice)/i.test(file));
  return [`${name} ${version} (${license})`, ...files.map((file) => readFileSync(join(folder, file), 'utf8'))].join(
    '\n\n',
  );
});
writeFileSync(join(outdir, 'LICENSES.txt'), notices.join(`\n\n${'-'.repeat(80)}\n\n`));
