// Runs the benchmarks named as arguments, or all. docs/performance.md has the methods.
import { availableParallelism, cpus } from 'node:os';
import { cleanUp } from '../test/support/processes.js';
import { benchCommands } from './commands.js';
import { benchConsole } from './console.js';
import { benchCredentials } from './credentials.js';
import { benchFloods } from './floods.js';
import { benchFollowing } from './following.js';
import { benchGossip } from './gossip.js';
import { benchGrowth } from './growth.js';
import { benchIngest } from './ingest.js';
import { benchLineage } from './lineage.js';
import { benchDifference, benchHealing, benchSpread } from './network.js';
import { benchReceipts } from './receipts.js';
import { benchRelease } from './release.js';
import { benchLookups, benchPastStates } from './relying.js';
import { benchLongLog, benchScale } from './scale.js';
import { benchTenants } from './tenants.js';

const BENCHMARKS: Record<string, () => Promise<void>> = {
  ingest: benchIngest,
  receipts: benchReceipts,
  release: benchRelease,
  gossip: benchGossip,
  scale: benchScale,
  'long-log': benchLongLog,
  lookups: benchLookups,
  'past-states': benchPastStates,
  floods: benchFloods,
  growth: benchGrowth,
  commands: benchCommands,
  console: benchConsole,
  spread: benchSpread,
  healing: benchHealing,
  difference: benchDifference,
  following: benchFollowing,
  credentials: benchCredentials,
  lineage: benchLineage,
  tenants: benchTenants,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!names.every((name) => name in BENCHMARKS)) {
  console.error(`Usage: npm run bench -- [${Object.keys(BENCHMARKS).join('|')}]...`);
  process.exit(2);
}
console.log(`Node ${process.version}, ${availableParallelism()} cores (${cpus()[0]?.model.trim()})`);
for (const name of names) {
  console.log(`\n${name}`);
  await BENCHMARKS[name]!().finally(cleanUp);
}
