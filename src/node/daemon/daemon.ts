import type { Logger } from 'pino';
import type { Store } from '../../store/store.js';
import { StoreFolder } from '../../store/store-folder.js';
import { Certificate } from '../config/certificate.js';
import type { Config } from '../config/config.js';
import { DataDir, type NodeFile } from '../config/data-dir.js';
import { type Identity, loadIdentity } from '../core/identity.js';
import { DiskReserve } from '../ops/disk-reserve.js';
import { listenMetrics } from '../ports/http/monitoring-routes.js';
import { forKeri2 } from '../ports/http/parameters.js';
import { listenHttp } from '../ports/http/server.js';
import { listenRpc } from '../ports/rpc/server.js';
import { listenTcp } from '../ports/tcp/server.js';
import { Throttle } from '../ports/throttle.js';
import { publicAddresses } from './addresses.js';
import { Lifetime } from './lifetime.js';
import { noteRole } from './role.js';
import { openService, startService } from './service.js';
import { createShared } from './shared.js';
import { Tenants } from './tenants/tenants.js';

export interface Daemon extends NodeFile {
  readonly oobi: string;
  readonly oobiV2: string;
  /** Reads the TLS files again. */
  reload(): Promise<void>;
  stop(): Promise<void>;
}

/** Starts a node. `onStoreFailure` must end the process: after a failed write, only a restart knows what is stored. */
export function startDaemon(config: Config, logger: Logger, onStoreFailure: (error: Error) => void): Promise<Daemon> {
  const folder = new StoreFolder(new DataDir(config['data-dir']).store);
  return folder.repairingOnce(() => start(config, logger, onStoreFailure));
}

async function start(config: Config, logger: Logger, onStoreFailure: (error: Error) => void): Promise<Daemon> {
  const lifetime = new Lifetime();
  const dataDir = new DataDir(config['data-dir']);
  const identify = async (store: Store): Promise<Identity> => {
    await dataDir.removeNodeFile();
    return loadIdentity(config, dataDir, store);
  };
  try {
    const [shared, throttle] = [createShared(config, logger), new Throttle(config)];
    const [certificate, reserve] = [await Certificate.load(config), new DiskReserve(dataDir)];
    await reserve.freeIfNeeded();
    const own = await openService(lifetime, { config, logger, shared, identify, onStoreFailure });
    lifetime.onStop(() => shared.client.close());
    const tenants = lifetime.add(new Tenants(own, shared));
    const http = lifetime.add(await listenHttp({ ...own, throttle, certificate }, tenants)).url;
    const tcp = lifetime.add(await listenTcp({ ...own, throttle }, config))?.url ?? null;
    const addresses = publicAddresses(config, logger, http, tcp);
    const [{ aid }, { urls }] = [own.identity, addresses];
    const oobi = addresses.oobiOf(aid);
    await tenants.start(addresses);
    await startService(lifetime, own, urls);
    lifetime.add(own.metrics).measureNetwork(own.network);
    own.metrics.measureTenants(tenants);
    const token = await dataDir.ensureToken((message) => logger.warn(message));
    const rpc = lifetime.add(await listenRpc({ ...own, urls, oobi, certificate }, tenants, token)).url;
    const metrics = lifetime.add(await listenMetrics(own))?.url;
    await noteRole(dataDir, own);
    await lifetime.add(reserve).adjust();
    own.store.timeCommits(reserve.adjustSoon);

    own.health.enter('running');
    lifetime.onStop(() => {
      own.health.enter('stopping');
      return dataDir.removeNodeFile();
    });
    const nodeFile: NodeFile = { aid, pid: process.pid, http, tcp, rpc, p2p: own.network?.addresses ?? [], metrics };
    await dataDir.writeNodeFile(nodeFile);
    return {
      ...nodeFile,
      oobi,
      oobiV2: forKeri2(oobi),
      reload: () => reloadTls(certificate, logger),
      stop: () => lifetime.stop(),
    };
  } catch (error) {
    await lifetime.stop();
    throw error;
  }
}

async function reloadTls(certificate: Certificate | undefined, logger: Logger): Promise<void> {
  await certificate?.reload();
  if (!certificate) logger.info('There are no TLS files to reload, and other settings need a restart');
  else if (certificate.reloadProblem === undefined) logger.info('Reloaded the TLS certificate and key');
  else logger.error(`${certificate.reloadProblem} The earlier certificate stays in use.`);
}
