import type { Ledger } from '../kel/ledger/ledger.js';
import { replayReply } from '../kel/views/endpoints.js';
import { replayRegistryLog } from '../kel/views/registry-state.js';
import { replayWithDelegators } from '../kel/views/replay.js';
import type { Services } from './services.js';

const KEYS_PER_PAGE = 32;

export interface ExportPage {
  readonly messages: Iterable<Buffer>;
  /** Where the next page starts, if there is one. */
  readonly cursor: string | undefined;
}

/** One page of all that the node keeps: logs with their replies, and then the registries that those logs anchor. */
export async function exportPage({ store, pipeline }: Services, cursor = 'logs:'): Promise<ExportPage> {
  const [section, after = ''] = cursor.split(':');
  const ledger = await pipeline.run((desk) => desk.ledger);
  if (section === 'logs') {
    const aids = await store.retention.keptAfter(after, KEYS_PER_PAGE);
    const last = aids.at(-1);
    return { messages: logsOf(ledger, aids), cursor: last === undefined ? 'registries:' : `logs:${last}` };
  }
  const keys = await store.tables.registryEvents.keysAfter(after, KEYS_PER_PAGE);
  const last = keys.at(-1);
  return { messages: registriesOf(ledger, keys, after), cursor: last && `registries:${last}` };
}

function* logsOf(ledger: Ledger, aids: readonly string[]): Generator<Buffer> {
  for (const aid of aids) {
    yield* replayWithDelegators(ledger, aid);
    yield* ledger.replies(aid).map(replayReply);
  }
}

/** Keys sort by registry, so each registry's own events can go out before the first of its credentials. */
function* registriesOf(ledger: Ledger, keys: readonly string[], keyBefore: string): Generator<Buffer> {
  let [current] = keyBefore.split('.');
  for (const key of keys) {
    const [registry = '', subject = '', sn] = key.split('.');
    if (registry !== current) yield* replayRegistryLog(ledger, registry, registry);
    if (subject !== registry && sn === '0') yield* replayRegistryLog(ledger, registry, subject);
    current = registry;
  }
}
