// A service is one identity at work on its own data folder: the node's own, or a tenant. It listens on no port.
import type { Logger } from 'pino';
import type { Store } from '../../store/store.js';
import { StoreFolder } from '../../store/store-folder.js';
import type { Config } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import type { Identity } from '../core/identity.js';
import { Watcher } from '../follow/watcher.js';
import { Attestation } from '../issuer/attestation.js';
import { createPeering } from '../ports/p2p/peering.js';
import { Trace } from '../ports/p2p/trace.js';
import { DidResolver } from '../resolve/did-resolver.js';
import { CatchUp } from '../witness/catch-up.js';
import { announce } from './announce.js';
import type { Lifetime } from './lifetime.js';
import { createParts, type OpenStore } from './parts.js';
import type { Shared } from './shared.js';

/** Checking the store's files takes at most a fiftieth of a core. */
const REST_FACTOR = 50;

export interface ServiceOptions {
  readonly config: Config;
  readonly logger: Logger;
  readonly shared: Shared;
  /** Called once the store is open and locked. */
  readonly identify: (store: Store) => Promise<Identity>;
  /** After a failed write, only opening the store again shows what is in it. */
  readonly onStoreFailure: (error: Error) => void;
}

export type Service = Awaited<ReturnType<typeof openService>>;

/** Opens the data folder, and makes all that a port needs. Nothing goes out until `startService`. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- `Service` is inferred from this list
export async function openService(lifetime: Lifetime, options: ServiceOptions) {
  const { config, logger, shared } = options;
  const { store, folder, mended } = await openStore(options);
  // The record is written with the store's last batch, so it closes afterwards.
  const afterStore: { close(): void }[] = [];
  lifetime.onStop(() => store.close().finally(() => afterStore.forEach((file) => file.close())));
  // A move may have had the store's lock until now.
  await new DataDir(config['data-dir']).checkNotMoved();
  const parts = await createParts(config, { store, folder }, await options.identify(store), logger, shared);
  afterStore.push(parts.recordFile);
  for (const problem of mended) parts.damage.announce(problem);
  for (const part of [parts.queries, parts.forwarder, parts.pipeline]) lifetime.add(part);

  const attestation = lifetime.add(new Attestation(parts));
  const trace = new Trace();
  const network = createPeering({ ...parts, trace });
  const catchUp = new CatchUp(parts, {
    namedPeers: network && config.peer.length > 0 ? () => network.catchUp() : undefined,
    syncWith: async (witness) => (await network?.catchUpWithWitness(witness)) ?? false,
    ask: (log, witness) => parts.follower.ask(log, witness),
  });
  const [didResolver, watcher] = [new DidResolver(parts), new Watcher(parts)];
  return { ...parts, folder, attestation, trace, network, catchUp, didResolver, watcher };
}

/** Starts the work that no request asks for. `urls` are where clients are told to find the service. */
export async function startService(lifetime: Lifetime, service: Service, urls: readonly string[]): Promise<void> {
  const { network } = service;
  await announce(service, urls);
  service.store.watchForDamage(({ message }) => service.damage.found(message));
  await lifetime.add(service.watcher).start();
  await lifetime.add(service.follower).start();
  await lifetime.add(network)?.start();
  lifetime.add(service.catchUp);
  if (service.config.role === 'witness') for (const part of [service.catchUp, service.owed]) part.start();
  lifetime.add(checkInBackground(service));
  await service.attestation.start(network);
}

/** `mended` is the damage that was put right at no cost. */
async function openStore({
  shared,
  config,
  logger,
  onStoreFailure,
}: ServiceOptions): Promise<OpenStore & { mended: string[] }> {
  const dataDir = new DataDir(config['data-dir']);
  await dataDir.create();
  const [folder, mended] = [new StoreFolder(dataDir.store), [] as string[]];
  const onCorrupt = (error: Error): void => logger.error(error.message);
  const onFailure = (error: Error): void => {
    // LevelDB refuses every write once a compaction has met damage, so a restart alone would not help.
    if (error.message.includes('Corruption')) folder.noteDamage(error.message);
    onStoreFailure(error);
  };
  const store = await folder.openOrRepair({ onFailure, onCorrupt, memory: shared.ofTenants?.memory }, (problem) =>
    mended.push(problem),
  );
  return { store, folder, mended };
}

function checkInBackground({ folder, damage }: Service): { stop(): Promise<void> } {
  const stopping = new AbortController();
  const checked = folder
    .checkRemainingTables(REST_FACTOR, stopping.signal)
    .then((problems) => problems.forEach((problem) => damage.found(problem)));
  return {
    stop: () => {
      stopping.abort();
      return checked;
    },
  };
}
