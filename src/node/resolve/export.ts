import type { Ledger } from '../../kel/ledger/ledger.js';
import { Refusal } from '../../kel/refusal.js';
import { replayReply } from '../../kel/views/endpoints.js';
import { replayRegistryLog } from '../../kel/views/registry-state.js';
import { replayEvent, replayLog } from '../../kel/views/replay.js';
import { asStream, inTable, tableFor } from '../../kel/views/versions.js';
import type { Store } from '../../store/store.js';
import type { Pipeline } from '../core/pipeline.js';

const KEYS_PER_PAGE = 32;
const EVENTS_PER_PAGE = 1000;
const PAGE_BYTES = 1 << 20;

export interface ExportPage {
  readonly messages: Iterable<Buffer>;
  /** Where the next page starts, if there is one. */
  readonly cursor: string | undefined;
}

/** How far a replay of a log with its delegators has come: a place in that chain, root first, and a first-seen number. */
type Progress = readonly [link: number, number: number];

/** One page of one log, delegators first. */
export async function exportLogPage(pipeline: Pipeline, aid: string, cursor?: string): Promise<ExportPage> {
  return pipeline.run(({ ledger }) => {
    if (!ledger.log(aid)) throw new Refusal('unknown-aid', `The AID ${aid} is not known to this node.`);
    const page: Buffer[] = [];
    const reached = fill(page, ledger, aid, progressOf(cursor?.split(':') ?? []));
    const table = tableFor(ledger, aid);
    return {
      messages: cursor === undefined ? asStream(page, table) : inTable(page, table),
      cursor: reached?.join(':'),
    };
  });
}

/** One page of all that the node keeps: logs with their forks and replies, and then the registries that those logs anchor. */
export async function exportPage(store: Store, pipeline: Pipeline, cursor = 'logs:'): Promise<ExportPage> {
  const [section, after = '', unfinished, ...progress] = cursor.split(':');
  const ledger = await pipeline.run((transaction) => transaction.ledger);
  if (section !== 'logs') {
    const keys = await store.tables.registryEvents.keysAfter(after, KEYS_PER_PAGE);
    const last = keys.at(-1);
    return { messages: registriesOf(ledger, keys, after), cursor: last && `registries:${last}` };
  }
  const aids = unfinished === undefined ? await store.retention.keptAfter(after, KEYS_PER_PAGE) : [unfinished];
  const messages: Buffer[] = [];
  for (const aid of aids) {
    const reached = fill(messages, ledger, aid, progressOf(progress));
    if (reached) return { messages, cursor: `logs::${aid}:${reached.join(':')}` };
    messages.push(...rivalsIn(ledger, aid), ...ledger.replies(aid).map(replayReply));
  }
  const last = aids.at(-1);
  return { messages, cursor: last === undefined ? 'registries:' : `logs:${last}` };
}

/** A replay has only what was once the head. Without the other side of each fork, a copy would not know of it. */
function rivalsIn(ledger: Ledger, aid: string): Buffer[] {
  return (ledger.log(aid)?.forks ?? []).flatMap(({ sn, held, rival }) => {
    const logged = ledger.get({ aid, sn, said: rival });
    return !logged.firstSeen && ledger.isOn('head', { aid, sn, said: held }) ? replayEvent(ledger, logged) : [];
  });
}

function progressOf([link = '0', number = '0']: readonly string[]): Progress {
  if (/^\d{1,15}$/.test(link) && /^\d{1,15}$/.test(number)) return [Number(link), Number(number)];
  throw new Refusal('bad-request', 'The cursor is not one that this node gave.');
}

/** Adds to a page until it is full, and then returns how far it came. */
function fill(page: Buffer[], ledger: Ledger, aid: string, [firstLink, firstNumber]: Progress): Progress | undefined {
  const chain = [...ledger.delegators(aid).reverse(), aid];
  let bytes = page.reduce((sum, { length }) => sum + length, 0);
  for (const [link, each] of [...chain.entries()].slice(firstLink)) {
    let number = link === firstLink ? firstNumber : 0;
    for (const message of replayLog(ledger, each, { fromFirstSeen: number })) {
      if (bytes >= PAGE_BYTES || page.length >= EVENTS_PER_PAGE) return [link, number];
      page.push(message);
      bytes += message.length;
      number++;
    }
  }
  return undefined;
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
