import type { Logger } from 'pino';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { Refusal } from '../../../kel/refusal.js';
import { OperatorError, reasonOf } from '../../base/errors.js';
import type { Config } from '../../config/config.js';
import { claimStore, type Identity } from '../../core/identity.js';
import { Clients } from '../../ports/http/destination.js';
import type { PublicAddresses } from '../addresses.js';
import { Lifetime } from '../lifetime.js';
import { openService, type Service, startService } from '../service.js';
import type { Shared } from '../shared.js';
import { decryptSeed } from './encrypted-seed.js';
import type { TenantFolder, TenantSettings } from './folder.js';
import type { ServedLogs } from './served-logs.js';
import { StoreFolder } from '../../../store/store-folder.js';

export interface TenantHost {
  readonly own: Service;
  readonly shared: Shared;
  readonly servedLogs: ServedLogs;
  readonly addresses: PublicAddresses;
}

export interface RunningTenant extends Service {
  readonly urls: readonly string[];
  readonly oobi: string;
  readonly certificate: undefined;
  readonly clients: Clients;
}

/** Keeps one tenant running. What would end a lone node's process stops only this tenant, which then starts again. */
export class Tenant {
  running: RunningTenant | undefined;
  /** Why it is not running, unless it has only not started yet. */
  problem: string | undefined;
  settings: TenantSettings | undefined;
  isStopped = false;
  private lifetime = new Lifetime();
  /** Starts and stops follow each other. */
  private changing: Promise<void> = Promise.resolve();
  private retry: NodeJS.Timeout | undefined;
  private retryMs: number = NODE_LIMITS.tenantRetryMs.least;
  private startedAt = 0;

  constructor(
    readonly folder: TenantFolder,
    private readonly host: TenantHost,
  ) {}

  /** Starts it if it has not been tried yet. The refusal names no path, since the public may see it. */
  async open(): Promise<RunningTenant> {
    if (!this.running && this.problem === undefined) await this.inTurn(() => this.start());
    if (this.running) return this.running;
    throw new Refusal('tenant-down', `The tenant ${this.folder.aid} is not running. "keld tenant list" says why.`);
  }

  /** For good. */
  stop(): Promise<void> {
    this.isStopped = true;
    this.running = undefined;
    clearTimeout(this.retry);
    return this.inTurn(() => this.stopParts());
  }

  private get logger(): Logger {
    return this.host.own.logger.child({ tenant: this.folder.aid });
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    return (this.changing = this.changing.then(change));
  }

  private async start(): Promise<void> {
    if (this.running || this.isStopped || this.retry) return;
    const lifetime = (this.lifetime = new Lifetime());
    try {
      const running = await new StoreFolder(this.folder.store).repairingOnce(() =>
        this.startParts(lifetime).catch(async (error: unknown) => {
          await this.stopParts();
          throw error;
        }),
      );
      if (this.problem !== undefined) running.logger.info('A tenant is running again');
      this.running = (this.isStopped as boolean) ? undefined : running;
      [this.problem, this.startedAt] = [undefined, performance.now()];
    } catch (error) {
      await this.fail(error);
    }
  }

  private async startParts(lifetime: Lifetime): Promise<RunningTenant> {
    const { folder, logger } = this;
    const { own, shared, servedLogs, addresses } = this.host;
    const { settings, identity } = await this.readKey();
    const onStoreFailure = (error: Error): void =>
      void this.inTurn(async () => (this.lifetime === lifetime && this.running ? this.fail(error) : undefined));
    const service = await openService(lifetime, {
      config: configOf(own.config, folder, settings),
      identify: (store) => Promise.resolve().then(() => (claimStore(store, identity), identity)),
      logger,
      shared,
      onStoreFailure,
    });
    // TCP has no way to name a tenant.
    const urls = addresses.urls.filter((url) => !url.startsWith('tcp:'));
    await startService(lifetime, service, urls);
    await servedLogs.follow(service);
    service.health.enter('running');
    return {
      ...service,
      urls,
      oobi: addresses.oobiOf(folder.aid),
      certificate: undefined,
      clients: lifetime.add(new Clients()),
    };
  }

  private async readKey(): Promise<{ settings: TenantSettings; identity: Identity }> {
    const { folder } = this;
    const state = await folder.read();
    if (state.is !== 'hosted') throw new OperatorError('problem' in state ? state.problem : `${folder.path} is gone.`);
    const settings = (this.settings = state.settings);
    const identity = decryptSeed(settings.encryptedSeed, folder.aid, this.host.own.identity);
    if (identity) return { settings, identity };
    throw new OperatorError(`The seed in ${folder.settingsFile} is damaged, or was encrypted by another node.`);
  }

  private async fail(error: unknown): Promise<void> {
    const { least, most } = NODE_LIMITS.tenantRetryMs;
    const [problem, { own }] = [reasonOf(error), this.host];
    if (this.running && performance.now() - this.startedAt > most) this.retryMs = least;
    const isNews = this.problem === undefined;
    [this.running, this.problem] = [undefined, problem];
    await this.stopParts();
    if (this.isStopped) return;
    this.retry = setTimeout(() => {
      this.retry = undefined;
      void this.inTurn(() => this.start());
    }, this.retryMs).unref();
    this.retryMs = Math.min(2 * this.retryMs, most);
    if (!isNews) return;
    this.logger.error({ problem }, 'A tenant has stopped, and will be tried again');
    if (own.disk.hasRoom())
      own.alerts.raise({ type: 'tenant-down', aid: this.folder.aid, reason: problem.replace(/\.$/, '') });
  }

  private stopParts(): Promise<void> {
    return this.lifetime
      .stop()
      .catch((error: unknown) => this.logger.error({ err: error }, 'A tenant did not stop well'));
  }
}

/** A tenant has the node's settings, less those that are about the node's own identity. */
function configOf(node: Config, folder: TenantFolder, { role, allow }: TenantSettings): Config {
  return {
    ...node,
    role,
    'data-dir': folder.path,
    admission: allow ? 'allow-list' : 'open',
    allow: allow ?? [],
    'allow-delegator': [],
    watch: [],
    'watch-shards': [],
    p2p: undefined,
    'p2p-announce': [],
    peer: [],
    attest: false,
    prove: [],
  };
}
