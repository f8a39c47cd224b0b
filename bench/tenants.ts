import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Node } from '../test/support/keld.js';
import { until } from '../test/support/processes.js';
import { median, newLogs, sendEvents, type Target, targetOf } from './load.js';
import { usageOf } from './usage.js';

const TENANTS = Number(process.env.TENANTS ?? 1000);
const BUSY = Math.min(100, TENANTS);
const ROUNDS = 3;
const IDLE_SECONDS = 60;

/** One client for each of these tenants sends its own new logs. */
function load(tenants: Target[], logsEach: number) {
  const logs = tenants.map(({ aid }) => newLogs([aid], 1, logsEach)[0]!);
  return sendEvents((client) => [tenants[client]!], logs);
}

async function idleCores({ info: { pid } }: Node) {
  // The audit that follows a change is over by then, and the signature threads have ended.
  await sleep(65_000);
  const before = usageOf(pid).cpuSeconds;
  await sleep(IDLE_SECONDS * 1000);
  return `${((100 * (usageOf(pid).cpuSeconds - before)) / IDLE_SECONDS).toFixed(2)}% of a core`;
}

async function timed(work: () => Promise<unknown>) {
  const started = performance.now();
  await work();
  return `${((performance.now() - started) / 1000).toFixed(1)} s`;
}

/** What many tenants cost in memory and idle CPU, and how many busy ones compare with one. */
export async function benchTenants() {
  const node = await Node.start();
  const { port } = targetOf(node);
  const memory = () => `${Math.round(usageOf(node.info.pid).residentMb)} MB`;
  const report = (label: string, value: string) => console.log(`${label.padEnd(44)} ${value}`);
  report('no tenants: memory', memory());

  const tenants: Target[] = [];
  const add = async () => {
    while (tenants.length < TENANTS)
      tenants.push({ aid: (await node.rpc('tenant_add', { role: 'witness' })).aid, port });
  };
  report(`adding ${TENANTS}, one by one`, await timed(add));
  for (let start = 0; start < TENANTS; start += BUSY) await load(tenants.slice(start, start + BUSY), 1);
  report('each with a log of 20 events: memory', memory());
  report('open files', String(readdirSync(`/proc/${node.info.pid}/fd`).length));
  report('idle CPU', await idleCores(node));

  const rates = { one: [] as number[], many: [] as number[] };
  for (let round = 0; round < ROUNDS; round++) {
    rates.one.push((await load(Array(BUSY).fill(tenants[0]), 5)).perSecond);
    rates.many.push((await load(tenants.slice(0, BUSY), 5)).perSecond);
  }
  const [one, many] = [median(rates.one), median(rates.many)];
  report(`receipts/s, ${BUSY} clients of one tenant`, one.toFixed(0));
  report(`receipts/s, ${BUSY} clients of ${BUSY} tenants`, `${many.toFixed(0)}, or ${(many / one).toFixed(2)} of that`);
  report('peak memory', `${Math.round(usageOf(node.info.pid).peakMb)} MB`);

  report('restart: until the port answers', await timed(() => node.restart()));
  const allRun = async () => (await node.rpc('node_status')).tenants.running === TENANTS;
  report('restart: then until all run', await timed(() => until('every tenant', allRun, 600_000)));
  report('restart: memory', memory());
}
