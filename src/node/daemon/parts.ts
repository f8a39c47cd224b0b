import type { Logger } from 'pino';
import { Ledger } from '../../kel/ledger/ledger.js';
import type { EventRef } from '../../kel/messages.js';
import type { Store } from '../../store/store.js';
import { Admission } from '../core/admission.js';
import type { StoreFolder } from '../../store/store-folder.js';
import { DataDir } from '../config/data-dir.js';
import type { Config } from '../config/config.js';
import type { Identity } from '../core/identity.js';
import { Intake } from '../ingest/intake.js';
import { AnswerMailer } from '../mail/answer-mailer.js';
import { MailReader } from '../mail/mail-reader.js';
import { Mailboxes } from '../mail/mailboxes.js';
import { MailRouter } from '../mail/mail-router.js';
import { Health } from '../ops/health.js';
import { Metrics } from '../ops/metrics.js';
import { RecentWrites } from '../ops/recent-writes.js';
import { logRefusals } from '../ops/refusal-log.js';
import { logSecondFactor } from '../ops/second-factor-log.js';
import { Forwarder } from '../mail/forwarder.js';
import { Pipeline } from '../core/pipeline.js';
import { Queries } from '../mail/queries.js';
import { SigningGuard } from '../witness/signing-guard.js';
import { LookAhead } from '../ingest/signatures/look-ahead.js';
import { DamageReport } from '../witness/damage-report.js';
import { Holds } from '../witness/holds.js';
import { OwedReceipts } from '../witness/owed-receipts.js';
import { openRecord } from '../witness/record-recovery.js';
import { SecondFactor } from '../witness/second-factor.js';
import { SigningRecord } from '../witness/signing-record.js';
import { NodeWitness } from '../witness/witness.js';
import { Alerts } from '../alerts/alerts.js';
import { createWebhook } from '../alerts/webhook.js';
import { Activity } from '../ops/activity.js';
import { Census } from '../resolve/census.js';
import { WatchList } from '../follow/watch-list.js';
import { createFollowing } from './following.js';
import { createShared } from './shared.js';

export interface OpenStore {
  readonly store: Store;
  readonly folder: StoreFolder;
}

export type Parts = Awaited<ReturnType<typeof createParts>>;

/** The parts of one identity, wired together but not yet listening. Each is given only to those made after it. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- `Parts` is inferred from this list
export async function createParts(
  config: Config,
  { store, folder }: OpenStore,
  identity: Identity,
  logger: Logger,
  shared = createShared(config, logger),
) {
  const isWitness = config.role === 'witness';
  const ledger = new Ledger(store.blocks.served);
  const { guard, client, disk, pool, ofTenants } = shared;
  const isTenant = ofTenants !== undefined;
  const admission = new Admission(store, config, identity.aid);
  const { blocking } = admission;
  const mailboxes = new Mailboxes(store.mail, config);
  const forwarder = new Forwarder(client, logger);
  const mailRouter = new MailRouter(ledger, identity, admission, mailboxes, forwarder);

  const dataDir = new DataDir(config['data-dir']);
  const holds = new Holds(store.signing, dataDir.holdFile);
  holds.reconcile();
  const tableProblems: string[] = [];
  const checkStore = async (): Promise<string[]> => {
    tableProblems.push(...(await folder.checkRemainingTables()));
    return tableProblems;
  };
  const { file: recordFile, problem } = await openRecord({
    path: dataDir.signingRecord,
    owner: identity.aid,
    store,
    holds,
    checkStore,
  });
  // No topic gets a message every millisecond, so the time of the loss is above every number that was given out.
  for (const loss of [holds.current, store.signing.damage.get()])
    if (loss) store.mail.numberFrom(Date.parse(loss.since));
  const [record, hasNamedPeers] = [new SigningRecord(recordFile), config.peer.length > 0];
  const onRefusal = ({ aid, sn, said }: EventRef): void =>
    logger.error({ aid, sn, said }, 'The signing record refused a receipt');
  const secondFactor = new SecondFactor(
    isWitness ? config['second-factor'] : 'off',
    identity.seed,
    store.enrolments,
    ledger,
  );
  const witness = new NodeWitness({
    identity,
    ledger,
    admission,
    record,
    holds,
    secondFactor,
    hasNamedPeers,
    onRefusal,
  });
  const deliver = mailRouter.accept.bind(mailRouter);
  const pipeline = new Pipeline({
    store,
    admission,
    disk,
    witness: isWitness ? witness : undefined,
    escrowLimits: ofTenants?.escrowLimits,
    dialectsOff: config['dialects-off'],
    logger,
    deliver,
  });
  if (isWitness) pipeline.on('judged', mailRouter.mailReceipts.bind(mailRouter));

  const watchList = new WatchList(store, admission, config.watch.includes('all'));
  const isWatched = (aid: string): boolean => watchList.isWatched(aid);
  const alerts = new Alerts(store.alerts, pipeline, { isWatched, isKept: (aid) => admission.isKept(aid) }, logger);
  const owed = new OwedReceipts({ store, pipeline, admission, disk, ownAid: identity.aid, logger });
  const damage = new DamageReport({
    ...{ stored: store.signing.damage, folder, pipeline, alerts, logger, ownAid: identity.aid },
    allLatest: () => recordFile.allLatest(),
    isLost: (aid) => !blocking.explainsAbsence(aid) && witness.lostEvent(aid) !== undefined,
  });
  const signing = new SigningGuard({
    ledger,
    pipeline,
    alerts,
    blocking,
    witness,
    record,
    holds,
    owed,
    damage,
    hasNamedPeers,
  });
  if (problem !== undefined) damage.announce(problem);
  for (const each of tableProblems) damage.found(each);
  damage.start();
  const answerMailer = new AnswerMailer({ pipeline, mailRouter, mailboxes, forwarder, disk, config });
  const queries = new Queries({ pipeline, identity, answerMailer, blocking, config, logger });
  const lookAhead = new LookAhead(ledger, pool);
  const intake = new Intake(pipeline, queries, lookAhead, isWitness ? signing : undefined, secondFactor);
  const maySign = (aid: string): boolean => isWitness && !signing.isUnsureOf(aid);
  const following = createFollowing({
    ...{ config, logger, identity, store, ledger, admission, pipeline, client, alerts },
    intake,
    watchList,
    maySign,
  });
  const freshen = following.follower.refreshMailbox.bind(following.follower);
  const mailReader = new MailReader(pipeline, mailboxes, disk, config['mailbox-reading'] === 'open', freshen);
  const health = new Health(pipeline, isWitness ? [disk, signing, damage] : [disk, damage]);
  const { follower, servers } = following;
  const webhook = await createWebhook({ config, identity, alerts, pipeline, client, logger, isTenant });
  const census = new Census({ store, ledger, pipeline, watchList, follower });
  const activity = new Activity({ config, pipeline, alerts, servers, isTenant });
  const metrics =
    ofTenants?.metrics.count({ store, pipeline, alerts, activity }) ??
    new Metrics({ config, store, pipeline, health, mailboxes, alerts, follower, webhook, activity });
  const recentWrites = new RecentWrites(pipeline);
  logRefusals(pipeline, logger);
  await logSecondFactor(secondFactor, alerts, logger);
  await watchList.load(pipeline);
  await pipeline.restoreEscrow();

  const core = { config, logger, identity, store, ledger, admission, disk, pipeline, guard, client, alerts };
  const mail = { mailboxes, forwarder, mailRouter, mailReader, queries };
  const witnessing = { signing, holds, owed, damage, record, recordFile, secondFactor };
  const operating = { health, metrics, webhook, census, activity, recentWrites };
  return { ...core, ...mail, ...witnessing, ...following, maySign, intake, watchList, ...operating };
}
