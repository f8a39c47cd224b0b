import { resolve } from 'node:path';
import { encodePrimitive } from '../../kel/cesr/primitives.js';
import { loadConfig, passphraseOf } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import { readKeyFile } from '../config/key-file.js';
import { checkedAid, connect } from './node-commands.js';
import { type Flags, print, table } from './output.js';

type TenantFlags = Flags & { role: 'witness' | 'watcher'; allow?: string[]; keyFile?: string };

export async function add(flags: TenantFlags): Promise<void> {
  const terms = termsOf(flags);
  const seed = flags.keyFile === undefined ? undefined : await seedIn(flags.keyFile, flags);
  const added = await (await connect(flags)).call('tenant_add', { ...terms, seed });
  print(flags, added, () => `Added a ${flags.role}.\n${describeTenant(added, terms.allow)}`);
}

export async function list(flags: Flags): Promise<void> {
  const result = await (await connect(flags)).call('tenant_list', {});
  const rows = result.tenants.map(
    ({ aid, role, state, problems }) => [aid, [`${role ?? 'tenant'}, ${state}`, ...problems]] as const,
  );
  print(flags, result, () =>
    rows.length > 0 ? table(rows) : 'This node has no tenants. "keld tenant add" makes one.',
  );
}

export async function remove(text: string, flags: Flags): Promise<void> {
  const aid = checkedAid(text);
  const result = await (await connect(flags)).call('tenant_remove', { aid });
  print(flags, result, () => `Removed ${aid}. Its seed and data are deleted, and its signing record is kept.`);
}

export async function moveOut(text: string, dir: string, flags: Flags): Promise<void> {
  const params = { aid: checkedAid(text), dataDir: resolve(dir) };
  const moved = await (await connect(flags)).call('tenant_move_out', params);
  const { aid, dataDir, role, allow } = moved;
  const start = [
    ...(allow?.length === 0 ? ['KELD_ADMISSION=allow-list'] : []),
    `keld start --data-dir ${dataDir} --role ${role}`,
    ...(allow ?? []).map((each) => `--allow ${each}`),
  ];
  print(flags, moved, () => `Moved ${aid} to ${dataDir}. This node no longer signs for it.\nNext: ${start.join(' ')}`);
}

export async function moveIn(dir: string, flags: TenantFlags): Promise<void> {
  const [terms, dataDir] = [termsOf(flags), resolve(dir)];
  const seed = await seedIn(flags.keyFile ?? new DataDir(dataDir).keyFile, flags);
  const moved = await (await connect(flags)).call('tenant_move_in', { ...terms, dataDir, seed });
  print(
    flags,
    moved,
    () => `Moved a ${flags.role} in. ${dataDir} no longer starts.\n${describeTenant(moved, terms.allow)}`,
  );
}

function termsOf({ role, allow }: TenantFlags): Pick<TenantFlags, 'role' | 'allow'> {
  return { role, allow: allow?.map(checkedAid) };
}

async function seedIn(keyFile: string, flags: Flags): Promise<string> {
  return encodePrimitive('A', await readKeyFile(keyFile, await passphraseOf(await loadConfig(flags))));
}

function describeTenant({ aid, oobi }: { aid: string; oobi: string }, allow: string[] | undefined): string {
  return table([
    ['AID', aid],
    ['OOBI', oobi],
    ['serves', allow ?? 'any AID'],
  ]);
}
