import { readdir } from 'node:fs/promises';
import { isAbsolute, relative } from 'node:path';
import { codeOf, OperatorError, reasonOf } from '../../base/errors.js';
import { type Config, passphraseOf } from '../../config/config.js';
import { DataDir } from '../../config/data-dir.js';
import { writeKeyFile } from '../../config/key-file.js';
import type { Identity } from '../../core/identity.js';
import { moveIdentity } from '../../witness/move.js';
import { type FolderState, TenantFolder, type TenantSettings } from './folder.js';

/** Makes a tenant's data a lone node's. `stop` stops the tenant, and is called only once the target has passed. */
export async function moveOut(
  from: TenantFolder,
  to: DataDir,
  { aid, seed }: Identity,
  config: Config,
  stop: () => Promise<void>,
): Promise<void> {
  const inside = relative(new DataDir(config['data-dir']).path, to.path);
  if (/^(?:$|(?:tenants|store)(?:$|[/\\]))/.test(inside) && !isAbsolute(inside))
    throw new OperatorError(`${to.path} is this node's own folder.`);
  const passphrase = await passphraseOf(config);
  const checkTarget = (): Promise<void> => checkFree(to, aid);
  if (!(await from.readMove())) await checkTarget();
  await stop();
  await inWords(
    moveIdentity({ aid, from, to, checkTarget, prepareTarget: () => writeKeyFile(to.keyFile, seed, passphrase) }),
  );
  await from.erase();
}

/** Makes a stopped lone node's data a tenant's. */
export function moveIn(from: DataDir, to: TenantFolder, state: FolderState, settings: TenantSettings): Promise<void> {
  const checkTarget = async (): Promise<void> => {
    if (state.is === 'hosted' || state.is === 'unreadable')
      throw new OperatorError(`${to.aid} has data here that cannot be used. Remove that tenant first.`);
    for (const folder of await TenantFolder.allIn(from)) {
      if (!['removed', 'left', 'empty'].includes((await folder.read()).is))
        throw new OperatorError(`${from.path} has tenants of its own, which need its key. Move them out first.`);
    }
    await to.reclaim(state);
  };
  return inWords(moveIdentity({ aid: to.aid, from, to, checkTarget, prepareTarget: () => to.writeSettings(settings) }));
}

/** A folder that this AID has left, or has half arrived in, may be written over. */
async function checkFree(to: DataDir, aid: string): Promise<void> {
  const names = await readdir(to.path).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT') return [];
    throw new OperatorError(`Cannot use ${to.path}: ${reasonOf(error)}.`);
  });
  const isEmpty = names.every((name) => name === 'lost+found' || name === 'move.json.new');
  if (!isEmpty && (await to.readMove())?.aid !== aid) throw new OperatorError(`${to.path} is not empty.`);
}

function inWords(moving: Promise<void>): Promise<void> {
  return moving.catch((error: unknown) => {
    throw error instanceof OperatorError ? error : new OperatorError(`The move failed: ${reasonOf(error)}`);
  });
}
