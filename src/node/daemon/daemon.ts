import type { Logger } from 'pino';
import { StoreFolder } from '../../store/store-folder.js';
import { announce } from './announce.js';
import { Attestation } from '../issuer/attestation.js';
import type { Config } from '../config/config.js';
import { DataDir, type NodeFile } from '../config/data-dir.js';
import { Trace } from '../ports/p2p/trace.js';
import { Throttle } from '../ports/throttle.js';
import { listenHttp } from '../ports/http/server.js';
import { loadIdentity } from '../core/identity.js';
import { isWildcard } from '../ports/listening.js';
import { listenMetrics } from '../ports/http/monitoring-routes.js';
import { createPeering } from '../ports/p2p/peering.js';
import { listenRpc } from '../ports/rpc/server.js';
import { DidResolver } from '../resolve/did-resolver.js';
import { CatchUp } from '../witness/catch-up.js';
import { createParts } from './parts.js';
import { listenTcp } from '../ports/tcp/server.js';
import { Watcher } from '../follow/watcher.js';

/** Checking the store's files takes at most a fiftieth of a core. */
const REST_FACTOR = 50;

export interface Daemon extends NodeFile {
  readonly oobi: string;
  stop(): Promise<void>;
}

/** Starts a node. `onStoreFailure` must end the process: after a failed write, only a restart knows what is stored. */
export async function startDaemon(
  config: Config,
  logger: Logger,
  onStoreFailure: (error: Error) => void,
): Promise<Daemon> {
  const dataDir = new DataDir(config['data-dir']);
  await dataDir.create();
  // Parts stop in the reverse of the order in which they started.
  const stops: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    for (const each of stops.splice(0).reverse()) await each();
  };
  const started = <Part extends { stop(): unknown } | undefined>(part: Part): Part => {
    stops.push(() => part?.stop());
    return part;
  };

  try {
    const onCorrupt = (error: Error): void => logger.error(error.message);
    const onFailure = (error: Error): void => {
      // LevelDB refuses every write once a compaction has met damage, so a restart alone would not help.
      if (error.message.includes('Corruption')) folder.noteDamage(error.message);
      onStoreFailure(error);
    };
    const [folder, mended] = [new StoreFolder(dataDir.store), [] as string[]];
    const store = await folder.openOrRepair({ onFailure, onCorrupt }, (problem) => mended.push(problem));
    let recordFile: { close(): void } | undefined;
    stops.push(() => store.close().finally(() => recordFile?.close()));
    await dataDir.removeNodeFile();
    const parts = await createParts(config, { store, folder }, await loadIdentity(config, dataDir, store), logger);
    ({ recordFile } = parts);
    for (const problem of mended) parts.damage.announce(problem);
    for (const part of [parts.metrics, parts.queries, parts.forwarder, parts.pipeline]) started(part);
    stops.push(() => parts.client.close());
    const [attestation, throttle, trace] = [started(new Attestation(parts)), new Throttle(config), new Trace()];
    const network = createPeering({ ...parts, trace });

    const didResolver = new DidResolver(parts);
    const http = started(await listenHttp({ ...parts, throttle, attestation, didResolver, network })).url;
    const tcp = started(await listenTcp({ ...parts, throttle }, config))?.url ?? null;
    const { aid } = parts.identity;
    const { urls, oobi } = publicAddresses(config, logger, aid, http, tcp);
    await announce(parts, urls);
    const watcher = started(new Watcher(parts));
    await watcher.start();
    await started(parts.follower).start();
    await started(network)?.start();
    parts.metrics.measureNetwork(network);
    const catchUp = started(
      new CatchUp(parts, {
        namedPeers: network && config.peer.length > 0 ? () => network.catchUp() : undefined,
        syncWith: async (witness) => (await network?.catchUpWithWitness(witness)) ?? false,
        ask: (log, witness) => parts.follower.ask(log, witness),
      }),
    );
    if (config.role === 'witness') for (const part of [catchUp, parts.owed]) part.start();
    started(checkInBackground(folder, parts.damage));
    await attestation.start(network);
    const running = { urls, oobi, watcher, network, attestation, trace, catchUp };
    const rpc = started(await listenRpc({ ...parts, ...running }, await dataDir.ensureToken())).url;
    const metrics = started(await listenMetrics(parts))?.url;

    parts.health.enter('running');
    stops.push(() => {
      parts.health.enter('stopping');
      return dataDir.removeNodeFile();
    });
    const nodeFile: NodeFile = { aid, pid: process.pid, http, tcp, rpc, p2p: network?.addresses ?? [], metrics };
    await dataDir.writeNodeFile(nodeFile);
    return { ...nodeFile, oobi, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function checkInBackground(folder: StoreFolder, damage: { found(problem: string): void }): { stop(): Promise<void> } {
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

/** What clients are told: the operator's URLs, or else those that the node listens at. */
function publicAddresses(
  config: Config,
  logger: Logger,
  aid: string,
  http: string,
  tcp: string | null,
): { urls: string[]; oobi: string } {
  const urls = config['public-url'].length > 0 ? config['public-url'] : [`${http}/`, ...(tcp ? [`${tcp}/`] : [])];
  if (config['public-url'].length === 0 && isWildcard(config.http.host))
    logger.warn('Clients are told a loopback address: set --public-url to the one that they can reach');
  const base = urls.find((url) => url.startsWith('https')) ?? urls.find((url) => url.startsWith('http')) ?? http;
  return { urls, oobi: `${base.replace(/\/$/, '')}/oobi/${aid}/controller` };
}
