import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { loadConfig } from '../../src/node/config/config.js';
import { startDaemon } from '../../src/node/daemon/daemon.js';
import { connect } from '../../src/node/ports/rpc/index.js';
import type { JsonSchema, OpenRpcDocument } from '../../src/node/ports/rpc/openrpc.js';
import { code, table } from './markdown.js';

export async function methodTable(): Promise<string> {
  const rows = (await discover()).methods.map(({ name, summary, params, result }) => [
    code(name),
    summary,
    params
      .map(({ name, required, schema }) => `${code(name + (required ? '' : '?'))} (${describe(schema)})`)
      .join(', '),
    result.description,
  ]);
  return table(['Method', 'Does', 'Parameters', 'Result'], rows);
}

/** Asks a real node, so the manual says what a caller would be told. */
async function discover(): Promise<OpenRpcDocument> {
  const dataDir = await mkdtemp(join(tmpdir(), 'keld-docs-'));
  const config = await loadConfig({ dataDir, http: '127.0.0.1:0', rpc: '127.0.0.1:0', tcp: 'off' }, {});
  const daemon = await startDaemon(config, pino({ level: 'error' }), (error) => console.error(error));
  try {
    return await (await connect({ dataDir })).call('rpc.discover', {});
  } finally {
    await daemon.stop();
    await rm(dataDir, { recursive: true });
  }
}

function describe({ type = 'object', enum: choices, maximum = Infinity, default: fallback }: JsonSchema): string {
  const kind = choices?.map((each) => code(String(each))).join(' or ') ?? String(type);
  const range = maximum < Number.MAX_SAFE_INTEGER ? ` up to ${maximum}` : '';
  return kind + range + (fallback ? `, by default ${code(String(fallback))}` : '');
}
