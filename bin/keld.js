#!/usr/bin/env node
await (globalThis.process.argv[2] === 'verify'
  ? import('../dist/bundles/verify/main.js')
  : import('../dist/node/cli/main.js'));
