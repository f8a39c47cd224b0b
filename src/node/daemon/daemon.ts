import type { Logger } from 'pino';
import { Store } from '../../store/store.js';
import { announce } from './announce.js';
import { Attestation } from '../issuer/attestation.js';
import type { Config } from '../config/config.js';
import { DataDir, type NodeFile } from '../config/data-dir.js';
import { OperatorError } from '../base/errors.js';
import { listenHttp } from '../ports/http/server.js';
import { loadIdentity } from '../core/identity.js';
import { isWildcard, type Listener } from '../ports/listening.js';
import { listenMetrics } from '../ports/http/monitoring-routes.js';
import { startNetwork } from '../ports/p2p/network.js';
import { listenRpc } from '../ports/rpc/server.js';
import { catchUp } from '../witness/catch-up.js';
import { createServices, type Services } from './parts.js';
import { listenTcp } from '../ports/tcp/server.js';
import { Watcher } from '../follow/watcher.js';

const DEFAULT_TCP = { host: '127.0.0.1', port: 5632 };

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
  const store = await Store.open(dataDir.store, {
    onFailure: onStoreFailure,
    onCorrupt: (error) => logger.warn(error.message),
  });
  const listeners: Pick<Listener, 'close'>[] = [];
  let services: Services | undefined;
  const stop = async (): Promise<void> => {
    services?.health.enter('stopping');
    await dataDir.removeNodeFile();
    await Promise.all(listeners.map((listener) => listener.close()));
    services?.pipeline.stop();
    services?.forwarder.stop();
    await services?.queries.stop();
    await store.close();
  };
  const opened = async <L extends Listener | undefined>(opening: Promise<L>): Promise<L> => {
    const listener = await opening;
    if (listener) listeners.push(listener);
    return listener;
  };

  try {
    await dataDir.removeNodeFile();
    services = await createServices(config, store, await loadIdentity(config, dataDir, store), logger);
    const { aid } = services.identity;
    const attestation = new Attestation(services);
    listeners.push({ close: () => attestation.stop() });
    const http = (await opened(listenHttp(services, attestation))).url;
    const tcp = (await opened(listenTcpIfWanted(services)))?.url ?? null;
    const urls = config['public-url'].length > 0 ? config['public-url'] : [`${http}/`, ...(tcp ? [`${tcp}/`] : [])];
    if (config['public-url'].length === 0 && isWildcard(config.http.host)) {
      logger.warn('Clients are told a loopback address: set --public-url to the one that they can reach');
    }
    await announce(services, urls);
    const oobiBase = urls.find((url) => url.startsWith('https')) ?? urls.find((url) => url.startsWith('http')) ?? http;
    const oobi = `${oobiBase.replace(/\/$/, '')}/oobi/${aid}/controller`;
    const watcher = new Watcher(services);
    listeners.push({ close: () => watcher.stop() });
    await watcher.start();
    const network = await startNetwork(services);
    if (network) listeners.push({ close: () => network.stop() });
    listeners.push({ close: catchUp(services, network) });
    await attestation.start(network);
    const running = { urls, oobi, watcher, network, attestation };
    const rpc = (await opened(listenRpc(services, await dataDir.ensureToken(), running))).url;
    listeners.push({ close: services.metrics.start(network) });
    const metrics = (await opened(listenMetrics(services)))?.url;
    services.health.enter('running');
    const nodeFile: NodeFile = { aid, pid: process.pid, http, tcp, rpc, p2p: network?.addresses ?? [], metrics };
    await dataDir.writeNodeFile(nodeFile);
    return { ...nodeFile, oobi, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Few clients use TCP, so a default port that is taken does not stop a node whose operator never asked for it. */
async function listenTcpIfWanted(services: Services): Promise<Listener | undefined> {
  const { config, logger } = services;
  if (config.tcp === 'off') return undefined;
  if (config.tcp) return listenTcp(services, config.tcp);
  try {
    return await listenTcp(services, config.http.port === 0 ? { ...DEFAULT_TCP, port: 0 } : DEFAULT_TCP);
  } catch (error) {
    if (!(error instanceof OperatorError)) throw error;
    logger.warn(`TCP is off. ${error.message}`);
    return undefined;
  }
}
