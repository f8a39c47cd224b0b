import type { Logger } from 'pino';
import { Ledger } from '../../kel/ledger/ledger.js';
import type { Store } from '../../store/store.js';
import { Admission } from '../core/admission.js';
import type { Config } from '../config/config.js';
import { DiskGuard } from '../core/disk-guard.js';
import type { Identity } from '../core/identity.js';
import { Intake } from '../ingest/intake.js';
import { MailReader } from '../mail/mail-reader.js';
import { Mailboxes } from '../mail/mailboxes.js';
import { MailRouter } from '../mail/mail-router.js';
import { Health } from '../ops/health.js';
import { Metrics } from '../ops/metrics.js';
import { AddressGuard, isLoopback } from '../outbound/address-guard.js';
import { OutboundClient } from '../outbound/client.js';
import { Forwarder } from '../mail/forwarder.js';
import { Pipeline } from '../core/pipeline.js';
import { Queries } from '../mail/queries.js';
import { SigningGuard } from '../witness/signing-guard.js';
import { SignatureBatcher } from '../ingest/signatures/signature-batcher.js';
import { LookAhead } from '../ingest/signatures/look-ahead.js';
import { SignaturePool } from '../ingest/signatures/pool.js';
import { Throttle } from '../ports/throttle.js';
import { Trace } from '../ports/p2p/trace.js';
import { Alerts } from '../alerts/alerts.js';
import { WitnessStates } from '../follow/witness-states.js';
import { WatchList } from '../follow/watch-list.js';

/** The parts of a node, wired together but not yet listening. */
export interface Services {
  readonly config: Config;
  readonly logger: Logger;
  readonly identity: Identity;
  readonly store: Store;
  readonly admission: Admission;
  readonly disk: DiskGuard;
  readonly pipeline: Pipeline;
  readonly intake: Intake;
  readonly batcher: SignatureBatcher;
  readonly queries: Queries;
  readonly mailboxes: Mailboxes;
  readonly mailReader: MailReader;
  readonly mailRouter: MailRouter;
  readonly forwarder: Forwarder;
  readonly client: OutboundClient;
  readonly watchList: WatchList;
  readonly witnessStates: WitnessStates;
  readonly alerts: Alerts;
  readonly signing: SigningGuard;
  readonly throttle: Throttle;
  readonly trace: Trace;
  readonly health: Health;
  readonly metrics: Metrics;
}

export async function createServices(
  config: Config,
  store: Store,
  identity: Identity,
  logger: Logger,
): Promise<Services> {
  const isWitness = config.role === 'witness';
  const admission = new Admission(store, config, identity.aid);
  const disk = new DiskGuard(config['data-dir'], config['min-free-bytes']);
  const mailboxes = new Mailboxes(store.mail, config);
  const guard = new AddressGuard(config['outbound-allow'], isLocalOnly(config));
  const client = new OutboundClient(guard);
  const ledger = new Ledger(store.tables);
  const forwarder = new Forwarder(client, () => store.durable(), logger);
  const mailRouter = new MailRouter(ledger, identity, admission, mailboxes, forwarder);
  const deliver = mailRouter.accept.bind(mailRouter);
  const watchList = new WatchList(store, admission, config.watch.includes('all'));
  const isWatched = (aid: string): boolean => watchList.isWatched(aid);
  const witnessStates = new WitnessStates(ledger, isWatched);
  const alerts = new Alerts(store.alerts, ledger, { isWatched, isKept: (aid) => admission.isKept(aid) }, logger);
  const signing = new SigningGuard(store, alerts);
  const pipeline = new Pipeline({
    signing,
    store,
    admission,
    disk,
    identity,
    isWitness,
    dialectsOff: config['dialects-off'],
    logger,
    deliver,
  });
  const queries = new Queries({ pipeline, identity, mailRouter, disk, config, logger });
  const pool = new SignaturePool((error) => logger.warn({ err: error }, 'Verifying on the main thread alone'));
  const lookAhead = new LookAhead(ledger, pool);
  const intake = new Intake(pipeline, mailRouter, queries, lookAhead, isWitness ? signing : undefined);
  const mailReader = new MailReader(pipeline, mailboxes, disk, config['mailbox-reading'] === 'open');
  pipeline.observe((entry) => {
    if (entry.kind === 'event') alerts.observe(entry);
  });
  const health = new Health(pipeline, isWitness ? [disk, signing] : [disk]);
  const metrics = new Metrics({ config, store, pipeline, health, mailboxes, alerts });
  await watchList.load(pipeline);
  await pipeline.restoreEscrow();
  return {
    config,
    logger,
    identity,
    store,
    admission,
    disk,
    pipeline,
    intake,
    batcher: new SignatureBatcher(lookAhead),
    queries,
    mailboxes,
    mailReader,
    mailRouter,
    forwarder,
    client,
    watchList,
    witnessStates,
    alerts,
    signing,
    throttle: new Throttle(config),
    trace: new Trace(),
    health,
    metrics,
  };
}

/** No stranger can reach such a node, so it may follow its neighbours' loopback URLs. */
function isLocalOnly({ http, tcp, p2p, peer, 'public-url': publicUrls }: Config): boolean {
  const isLocalNetwork = [p2p ?? [], peer].flat().every((address) => isLoopback(address.split('/')[2] ?? ''));
  return (
    isLocalNetwork &&
    publicUrls.length === 0 &&
    isLoopback(http.host) &&
    (typeof tcp !== 'object' || isLoopback(tcp.host))
  );
}
