#!/usr/bin/env node
await import('../dist/bundles/commands/main.js');
