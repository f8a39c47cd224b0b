import { withAttachments } from '../kel/cesr/attachment-writer.js';
import type { IndexedSignature } from '../kel/crypto/signatures.js';
import type { EventEntry } from '../kel/ledger/entries.js';
import { Ledger } from '../kel/ledger/ledger.js';
import { priorOf } from '../kel/messages.js';
import { asAttachments } from '../kel/views/replay.js';
import { isCopied, metaRecord } from './copy.js';
import { Database, type StoredRecord } from './database.js';
import { entryCodec, type JournalEntry } from './entry-codec.js';
import { FORMAT_VERSION, PREFIX } from './keyspace.js';
import { decodeRecord, isIntact } from './record.js';
import type { Damage } from './signing-state.js';
import { Store } from './store.js';

/** Makes a sound store in `target` of what can be read in a salvaged database. */
export async function rebuildFrom(salvaged: string, target: string, damage: Damage): Promise<void> {
  const source = await Database.open(salvaged, { mayHaveLostWrites: true });
  let store: Store | undefined;
  try {
    await copyUnjournaled(source, target);
    store = await Store.open(target);
    store.signing.damage.set(damage);
    for await (const page of source.records(PREFIX.journal)) {
      for (const record of page) replay(store, record);
      await store.durable();
    }
    await store.durable();
  } finally {
    await store?.close();
    await source.close();
  }
}

async function copyUnjournaled(source: Database, target: string): Promise<void> {
  const isWanted = ([key, record]: StoredRecord): boolean =>
    (isCopied([key, record]) || key === `${PREFIX.meta}signed`) &&
    !key.startsWith(PREFIX.journal) &&
    isIntact(key, record);
  const database = await Database.open(target);
  try {
    await database.putRecords([metaRecord('format', FORMAT_VERSION)]);
    for await (const page of source.records()) await database.putRecords(page.filter(isWanted));
  } finally {
    await database.close();
  }
}

function replay(store: Store, [key, record]: StoredRecord): void {
  let entry: JournalEntry | undefined;
  try {
    entry = entryCodec.decode(decodeRecord(key, record) as never, key);
  } catch {
    return;
  }
  if (entry.kind === 'event') entry = whatStands(store, entry);
  if (entry) store.append(entry);
}

/** An entry, less whatever in it rests on an entry that was lost. */
function whatStands(store: Store, entry: EventEntry): EventEntry | undefined {
  const ledger = new Ledger(store.tables);
  const { aid, sn, fork } = entry;
  const logged = ledger.find(entry);
  const event = logged?.event ?? entry.event;
  if (!event) return undefined;
  const prior = priorOf(event);
  if (prior && !(entry.headAt === undefined ? ledger.find(prior) : ledger.isOn('head', prior))) {
    // It comes back by itself when the event before it does.
    const bytes = withAttachments(event.raw, asAttachments(entry.signatures), { codes: event.dialect.codes });
    const filing = { tier: 'signed', owner: aid, keys: [prior.said], origin: 'public' } as const;
    if (entry.event) store.escrow.set(event.said, { ...filing, bytes, arrivedAt: Date.now() });
    return undefined;
  }
  // A rival that was kept only as proof must not begin a log.
  if (!ledger.log(aid) && entry.headAt === undefined) return undefined;
  const isHead = entry.headAt !== undefined || ledger.isOn('head', entry);
  const mayVerify = entry.verified
    ? isHead && (!prior || ledger.isOn('verified', prior))
    : ledger.isOn('verified', entry);
  const forked = fork ? [{ sn, said: fork.held }, { sn, said: fork.rival }, fork.closedBy ?? entry] : [];
  return {
    ...entry,
    event: logged ? undefined : event,
    // What was stored while an index was damaged may repeat a signature, which must not count twice.
    signatures: {
      ...entry.signatures,
      controller: entry.signatures.controller.filter(
        (each) => !logged?.signatures.controller.some((held) => isSame(held, each)),
      ),
      witness: entry.signatures.witness.filter(
        (each) => !logged?.signatures.witness.some((held) => isSame(held, each)),
      ),
    },
    verified: mayVerify ? entry.verified : undefined,
    fork: forked.every((each) => each.said === entry.said || ledger.find({ ...each, aid })) ? fork : undefined,
  };
}

function isSame(first: IndexedSignature, second: IndexedSignature): boolean {
  return first.index === second.index && first.priorIndex === second.priorIndex;
}
