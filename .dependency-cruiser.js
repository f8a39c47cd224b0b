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
    {
      name: 'no-cycles',
      severity: 'error',
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
  ],
  options: { doNotFollow: { path: 'node_modules' }, tsPreCompilationDeps: true },
};
