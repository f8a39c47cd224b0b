// Moves an identity from one data folder to another. At no moment can both start: the copy is marked as arriving
// until the source is marked as left, and a node starts on neither mark. To move again finishes a move that was killed.
import { randomUUID } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { resolve } from 'node:path';
import { storeFrom } from '../../store/copy.js';
import { isEmptyFolder } from '../../store/leveldb/inspect.js';
import type { Store } from '../../store/store.js';
import { StoreFolder } from '../../store/store-folder.js';
import { OperatorError } from '../base/errors.js';
import { readIfThere, syncFolderOf } from '../base/files.js';
import { type DataDir, describeMove, type MoveMark } from '../config/data-dir.js';
import { holdFolder, Holds } from './holds.js';
import { isRecordSound, restoreRecord } from './record-backup.js';

export interface Move {
  readonly aid: string;
  /** Nothing may be running on either folder. */
  readonly from: DataDir;
  readonly to: DataDir;
  /** Throws if the target is not free. Nothing has been changed by then. */
  readonly checkTarget: () => Promise<void>;
  /** Writes the key, and whatever else the target needs beside its data. */
  readonly prepareTarget: () => Promise<void>;
}

export async function moveIdentity(move: Move): Promise<void> {
  const { from, to } = move;
  const left = await from.readMove();
  if (left?.state === 'arriving') throw new OperatorError(describeMove(from.path, left));
  const id = left?.id ?? (await copyAndLeave(move));
  const arrived = await to.readMove();
  if (arrived?.state === 'arriving' && arrived.id === id) return to.removeMove();
  const hasArrived = !arrived && left?.other === resolve(to.path) && !(await isEmptyFolder(to.store));
  if (left && !hasArrived) throw new OperatorError(describeMove(from.path, left));
}

/** Returns the move's id. The source's store stays locked until it is marked. */
async function copyAndLeave(move: Move): Promise<string> {
  const { aid, from, to } = move;
  if (await isEmptyFolder(from.store)) throw new OperatorError(`There is no store in ${from.path}.`);
  await move.checkTarget();
  const store = await new StoreFolder(from.store).open();
  try {
    // Another move may have had the lock first.
    const mark = await from.readMove();
    if (mark) throw new OperatorError(describeMove(from.path, mark));
    if (store.owner !== aid)
      throw new OperatorError(`${from.path} belongs to ${store.owner ?? 'nobody'}, but the key is that of ${aid}.`);
    if (!isRecordSound(from.signingRecord, store))
      throw new OperatorError(`The signing record in ${from.path} is damaged. A start repairs it: move it after that.`);
    // An earlier release knows nothing of the mark, but it refuses the newer format.
    await store.upgrade();
    new Holds(store.signing, from.holdFile).reconcile();
    await store.durable();

    const id = randomUUID();
    await markArriving(to, { state: 'arriving', aid, id, other: resolve(from.path) });
    await move.prepareTarget();
    await copyData(store, move);
    await from.writeMove({ state: 'left', aid, id, other: resolve(to.path) });
    // For an operator who deletes the mark.
    holdFolder(from, 'restored');
    return id;
  } finally {
    await store.close();
  }
}

async function markArriving(to: DataDir, mark: MoveMark): Promise<void> {
  await mkdir(to.path, { recursive: true, mode: 0o700 });
  await syncFolderOf(to.path);
  const isReturning = (await to.readMove())?.state === 'left';
  await to.writeMove(mark);
  // That hold stood for what the key would sign elsewhere, which is now coming back.
  if (isReturning) await rm(to.holdFile, { force: true });
}

/** A signing record that is in the target already keeps all that it knows. */
async function copyData(store: Store, { aid, from, to }: Move): Promise<void> {
  const partial = `${to.store}.arriving`;
  await rm(partial, { recursive: true, force: true });
  await (await storeFrom(store.records(), partial)).close();
  await restoreRecord(to.signingRecord, aid, [(await readIfThere(from.signingRecord)) ?? Buffer.alloc(0)]);
  await new StoreFolder(to.store).adopt(partial);
}
