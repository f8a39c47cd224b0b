import { pino } from 'pino';
import type { EventRef } from '../../src/kel/messages.js';
import { receiptFrom } from '../../src/kel/views/receipts.js';
import { loadConfig } from '../../src/node/config/config.js';
import { Identity } from '../../src/node/core/identity.js';
import { createParts } from '../../src/node/daemon/parts.js';
import { Store } from '../../src/store/store.js';
import { witnessKey } from './keys.js';

export const nodeKey = witnessKey();

/** A witness on a real store, in this process and with no listener. */
export async function openParts(dir: string, environment: Record<string, string> = {}, key = nodeKey) {
  const parts = await createParts(
    await loadConfig({ dataDir: dir }, environment),
    await Store.open(dir),
    new Identity(key.seed),
    pino({ level: 'silent' }),
  );
  const take = (...messages: Buffer[]) =>
    parts.intake.takeStream(Buffer.concat(messages), { via: 'http', byMailbox: true });
  const receiptFor = (event: EventRef) => receiptFrom(parts.ledger, parts.identity.key, event);
  return { ...parts, take, receiptFor };
}
