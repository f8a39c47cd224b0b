import type { Logger } from 'pino';
import { Ledger } from '../kel/ledger/ledger.js';
import type { Store } from '../store/store.js';
import { Admission } from './admission.js';
import type { Config } from './config/config.js';
import { DiskGuard } from './disk-guard.js';
import type { Identity } from './identity.js';
import { Intake } from './intake.js';
import { MailReader } from './mail/mail-reader.js';
import { Mailboxes } from './mail/mailboxes.js';
import { PostOffice } from './mail/post-office.js';
import { Health } from './ops/health.js';
import { Metrics } from './ops/metrics.js';
import { AddressGuard, isLoopback } from './outbound/address-guard.js';
import { OutboundClient } from './outbound/client.js';
import { Courier } from './outbound/courier.js';
import { Pipeline } from './pipeline.js';
import { Queries } from './queries/queries.js';
import { SigningGuard } from './safety/signing-guard.js';
import { Arrivals } from './signatures/arrivals.js';
import { LookAhead } from './signatures/look-ahead.js';
import { SignaturePool } from './signatures/pool.js';
import { Throttle } from './throttle.js';
import { Trace } from './trace.js';
import { Alerts } from './watch/alerts.js';
import { Sightings } from './watch/sightings.js';
import { WatchList } from './watch/watch-list.js';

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
  readonly arrivals: Arrivals;
  readonly queries: Queries;
  readonly mailboxes: Mailboxes;
  readonly mailReader: MailReader;
  readonly postOffice: PostOffice;
  readonly courier: Courier;
  readonly client: OutboundClient;
  readonly watchList: WatchList;
  readonly sightings: Sightings;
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
  const courier = new Courier(client, () => store.durable(), logger);
  const postOffice = new PostOffice(ledger, identity, admission, mailboxes, courier);
  const deliver = postOffice.accept.bind(postOffice);
  const watchList = new WatchList(store, admission, config.watch.includes('all'));
  const isWatched = (aid: string): boolean => watchList.isWatched(aid);
  const sightings = new Sightings(ledger, isWatched);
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
  const queries = new Queries({ pipeline, identity, postOffice, disk, config, logger });
  const pool = new SignaturePool((error) => logger.warn({ err: error }, 'Verifying on the main thread alone'));
  const lookAhead = new LookAhead(ledger, pool);
  const intake = new Intake(pipeline, postOffice, queries, lookAhead, isWitness ? signing : undefined);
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
    arrivals: new Arrivals(lookAhead),
    queries,
    mailboxes,
    mailReader,
    postOffice,
    courier,
    client,
    watchList,
    sightings,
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
