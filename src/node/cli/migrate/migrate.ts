import { rm } from 'node:fs/promises';
import { pino } from 'pino';
import { parseAll } from '../../../kel/cesr/parser.js';
import { isAid } from '../../../kel/cesr/primitives.js';
import { quote, Refusal } from '../../../kel/refusal.js';
import { interpret, type Report, ReportBuilder } from '../../../kel/report.js';
import { parseMicroseconds } from '../../../kel/time.js';
import { StoreFolder } from '../../../store/store-folder.js';
import type { Store } from '../../../store/store.js';
import { type Config, passphraseOf } from '../../config/config.js';
import { DataDir } from '../../config/data-dir.js';
import { OperatorError } from '../../base/errors.js';
import { exists, writeFileDurably } from '../../base/files.js';
import { claimStore, Identity } from '../../core/identity.js';
import { decodeSeed, readKeyFile, writeKeyFile } from '../../config/key-file.js';
import { unfitForMail } from '../../mail/mailboxes.js';
import type { Transaction } from '../../core/transaction.js';
import type { Intake } from '../../ingest/intake.js';
import { createParts } from '../../daemon/parts.js';
import type { SourceRecord } from './keripy-source.js';

export interface MigrationReport extends Report {
  readonly aid: string;
  readonly mail: { copied: number; present: number; refused: number };
  /** What else was left behind, and why. */
  readonly notes: string[];
}

/** Takes over another witness's key and data. Everything is validated, and what is already here is left as it is. */
export async function migrate(config: Config, records: AsyncGenerator<SourceRecord>): Promise<MigrationReport> {
  const first = await records.next();
  const source = !first.done && first.value.type === 'identity' ? first.value : undefined;
  const seed = source && decodeSeed(source.seed);
  if (!seed || new Identity(seed).aid !== source.aid)
    throw new OperatorError('The witness does not have a non-transferable Ed25519 AID.');
  const identity = new Identity(seed);

  const dataDir = new DataDir(config['data-dir']);
  await dataDir.create();
  const folder = new StoreFolder(dataDir.store);
  const store = await folder.open();
  try {
    await store.upgrade();
    await adoptKey(config, dataDir, store, identity, seed);
    const { pipeline, intake, disk, signing } = await createParts(
      { ...config, role: 'witness' },
      { store, folder },
      identity,
      pino({ level: 'silent' }),
    );
    signing.expectsOwnReceipts = true;
    const reportBuilder = new ReportBuilder();
    const rest: Pick<MigrationReport, 'mail' | 'notes'> = { mail: { copied: 0, present: 0, refused: 0 }, notes: [] };
    for await (const record of records) {
      await pipeline.runSlice((transaction) => {
        disk.check();
        if (record.type === 'message') takeMessage(intake, transaction, reportBuilder, record);
        else if (record.type === 'mail') takeMail(store, record, rest);
        else if (record.type === 'unreadable') rest.notes.push(`keripy could not read ${record.what}`);
      });
    }
    const report = await pipeline.run(() => ({ aid: identity.aid, ...reportBuilder.report(), ...rest }));
    await rm(dataDir.migrationFile);
    return report;
  } catch (error) {
    throw error instanceof Refusal ? new OperatorError(error.message) : error;
  } finally {
    await records.return(undefined);
    await store.close();
  }
}

async function adoptKey(
  config: Config,
  dataDir: DataDir,
  store: Store,
  identity: Identity,
  seed: Buffer,
): Promise<void> {
  const path = config['key-file'] ?? dataDir.keyFile;
  const passphrase = await passphraseOf(config);
  const held = (await exists(path)) ? await readKeyFile(path, passphrase) : undefined;
  if (held && !held.equals(seed))
    throw new OperatorError(`${path} holds the key of another node. Use an empty data folder.`);
  claimStore(store, identity);
  await writeFileDurably(dataDir.migrationFile, `${identity.aid}\n`);
  if (!held) await writeKeyFile(path, seed, passphrase);
}

function takeMessage(
  intake: Intake,
  transaction: Transaction,
  reportBuilder: ReportBuilder,
  { content, section }: Extract<SourceRecord, { type: 'message' }>,
): void {
  for (const item of parseAll(content).map(interpret)) {
    reportBuilder.add(
      item,
      (signed) => {
        // The witness is the same one, so it keeps the times at which it first saw events.
        const firstSeen = parseMicroseconds(signed.attachments.firstSeen?.timestamp ?? '');
        return intake.take(transaction, signed, { via: 'operator' }, firstSeen && Math.floor(firstSeen / 1000));
      },
      section,
    );
  }
}

/** Each message keeps its index, and one that is refused still uses its index up, since clients count on from it. */
function takeMail(
  { mail }: Store,
  record: Extract<SourceRecord, { type: 'mail' }>,
  report: Pick<MigrationReport, 'mail' | 'notes'>,
): void {
  const { aid, topic, index, content } = record;
  const isAddressed = isAid(aid) && /^\/[!-~]{0,127}$/.test(topic);
  if (isAddressed && index < mail.topic(aid, topic).next) {
    report.mail.present++;
    return;
  }
  const fault = !isAddressed
    ? 'It has no valid recipient and topic.'
    : content.length === 0
      ? 'It is empty.'
      : unfitForMail(content)?.message;
  if (isAddressed) mail.skipTo(aid, topic, fault ? index + 1 : index);
  if (fault) report.notes.push(`Mail ${index} of ${quote(aid + topic, 200)} was left behind. ${fault}`);
  else mail.append(aid, topic, { time: Date.now(), content });
  report.mail[fault ? 'refused' : 'copied']++;
}
