/** The folders of src/node. Each imports only those before it. */
const NODE_FOLDERS =
  'base config outbound core alerts mail witness ingest follow resolve issuer ops ports daemon console cli'.split(' ');

export default {
  forbidden: [
    {
      name: 'kel-imports-no-other-layer',
      severity: 'error',
      from: { path: '^src/kel' },
      to: { path: '^src/', pathNot: '^src/kel' },
    },
    {
      name: 'kel-does-no-io',
      severity: 'error',
      from: { path: '^src/kel' },
      to: { dependencyTypes: ['core'], pathNot: '^(node:)?(buffer|module)$' },
    },
    {
      name: 'middle-layers-import-only-kel',
      severity: 'error',
      from: { path: '^src/(store|p2p|attest)/' },
      to: { path: '^src/', pathNot: '^src/(kel|$1)/' },
    },
    ...NODE_FOLDERS.map((folder, place) => ({
      name: `${folder}-imports-only-earlier-folders`,
      severity: 'error',
      from: { path: `^src/node/${folder}/` },
      to: { path: '^src/node/', pathNot: `^src/node/(${NODE_FOLDERS.slice(0, place + 1).join('|')})/` },
    })),
    {
      name: 'every-node-file-is-in-a-listed-folder',
      severity: 'error',
      from: {},
      to: { path: '^src/node/', pathNot: `^src/node/(${NODE_FOLDERS.join('|')})/` },
    },
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
  ],
  options: { doNotFollow: { path: 'node_modules' }, tsPreCompilationDeps: true },
};
