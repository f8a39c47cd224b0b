import { pino } from 'pino';
import { loadConfig } from '../../src/node/config/config.js';
import { Identity } from '../../src/node/core/identity.js';
import { createServices } from '../../src/node/daemon/parts.js';
import { Store } from '../../src/store/store.js';
import { witnessKey } from './keys.js';

export const nodeKey = witnessKey();

/** A witness on a real store, in this process and with no listener. */
export async function openServices(dir: string, environment: Record<string, string> = {}, key = nodeKey) {
  const services = await createServices(
    await loadConfig({ dataDir: dir }, environment),
    await Store.open(dir),
    new Identity(key.seed),
    pino({ level: 'silent' }),
  );
  const take = (...messages: Buffer[]) =>
    services.intake.takeStream(Buffer.concat(messages), { origin: 'public', receiptBy: 'mailbox' });
  return { ...services, take };
}
