import { join } from 'node:path';
import { pino } from 'pino';
import type { EventRef } from '../../src/kel/messages.js';
import { receiptFrom } from '../../src/kel/views/receipts.js';
import { loadConfig } from '../../src/node/config/config.js';
import { Identity } from '../../src/node/core/identity.js';
import { createParts, type OpenStore } from '../../src/node/daemon/parts.js';
import { StoreFolder } from '../../src/store/store-folder.js';
import { Store } from '../../src/store/store.js';
import { witnessKey } from './keys.js';

export const nodeKey = witnessKey();

/** A witness on a real store, in this process and with no listener. Its database is in `dir` itself. */
export async function openParts(dir: string, environment: Record<string, string> = {}, key = nodeKey) {
  const store = await Store.open(dir);
  await store.upgrade();
  return partsOn({ store, folder: new StoreFolder(join(dir, 'store')) }, dir, environment, key);
}

/** The same, on a data folder that is checked and repaired as at a start. */
export function openDataFolder(dir: string, environment: Record<string, string> = {}, key = nodeKey) {
  return new StoreFolder(join(dir, 'store')).repairingOnce(async () => {
    const folder = new StoreFolder(join(dir, 'store'));
    const store = await folder.openOrRepair({}, () => undefined);
    store.setOwner(new Identity(key.seed).aid);
    return partsOn({ store, folder }, dir, environment, key).catch(async (error) => {
      await store.close();
      throw error;
    });
  });
}

async function partsOn(open: OpenStore, dir: string, environment: Record<string, string>, key: typeof nodeKey) {
  const config = await loadConfig({ dataDir: dir }, environment);
  const parts = await createParts(config, open, new Identity(key.seed), pino({ level: 'silent' }));
  const take = (...messages: Buffer[]) =>
    parts.intake.takeStream(Buffer.concat(messages), { via: 'http', byMailbox: true });
  const receiptFor = (event: EventRef) => receiptFrom(parts.ledger, parts.identity.key, event);
  return { ...parts, folder: open.folder, take, receiptFor };
}
