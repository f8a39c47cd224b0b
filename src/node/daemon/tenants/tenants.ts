import { randomBytes } from 'node:crypto';
import PQueue from 'p-queue';
import { Refusal } from '../../../kel/refusal.js';
import { publishedTip } from '../../../kel/views/replay.js';
import type { StoredRecord } from '../../../store/database.js';
import { OperatorError } from '../../base/errors.js';
import { DataDir } from '../../config/data-dir.js';
import { Identity } from '../../core/identity.js';
import { hasChosen } from '../../mail/routing.js';
import type { Destinations } from '../../ports/http/destination.js';
import type { NewTenant, TenantAdmin, TenantReport } from '../../ports/rpc/tenant-methods.js';
import type { PublicAddresses } from '../addresses.js';
import type { Service } from '../service.js';
import { type Shared, sharedByTenants } from '../shared.js';
import { tenantRecords } from './backup.js';
import { type Capacity, measureCapacity } from './capacity.js';
import { decryptSeed, encryptSeed } from './encrypted-seed.js';
import { type FolderState, TENANT_AID, TenantFolder, type TenantSettings } from './folder.js';
import { moveIn, moveOut } from './moves.js';
import { ServedLogs } from './served-logs.js';
import { type RunningTenant, Tenant, type TenantHost } from './tenant.js';

const STARTS_AT_ONCE = 4;
const STOPS_AT_ONCE = 16;

/** The node's tenants. A tenant's folder says what state it is in, and this is the only code that changes it. */
export class Tenants implements Destinations<RunningTenant>, TenantAdmin {
  private readonly hosted = new Map<string, Tenant>();
  /** Those that were removed, or moved out. */
  private readonly gone = new Set<string>();
  private readonly changes = new Map<string, Promise<unknown>>();
  private readonly dataDir: DataDir;
  private readonly servedLogs = new ServedLogs();
  private readonly starts = new PQueue({ concurrency: STARTS_AT_ONCE });
  private addresses: PublicAddresses | undefined;
  private host: TenantHost | undefined;
  private capacity: Capacity | undefined;
  private adding = 0;
  private phase: 'starting' | 'running' | 'stopping' = 'starting';

  constructor(
    private readonly own: Service,
    private readonly shared: Shared,
  ) {
    this.dataDir = new DataDir(own.config['data-dir']);
  }

  get isEmpty(): boolean {
    return this.phase !== 'starting' && this.hosted.size + this.gone.size === 0;
  }

  get counts(): { running: number; starting: number; down: number; unready: number } {
    const counts = { running: 0, starting: 0, down: 0, unready: 0 };
    for (const { running, problem } of this.hosted.values()) {
      if (running) counts[running.health.refusals().length > 0 ? 'unready' : 'running']++;
      else counts[problem === undefined ? 'starting' : 'down']++;
    }
    return counts;
  }

  /** Tenants start in the background, and at once if they are asked for. */
  async start(addresses: PublicAddresses): Promise<void> {
    this.addresses = addresses;
    const folders = await TenantFolder.allIn(this.dataDir);
    for (const { folder, state } of await Promise.all(folders.map((folder) => this.starts.add(() => survey(folder))))) {
      if (state.is === 'removed' || state.is === 'left') this.gone.add(folder.aid);
      else if (state.is !== 'empty') this.enlist(folder);
    }
    const { tenants, reason } = this.hosted.size > 0 ? this.measured() : { tenants: 0, reason: '' };
    for (const [place, tenant] of [...this.hosted.values()].entries()) {
      if (place < tenants) void this.starts.add(() => tenant.open().catch(() => undefined));
      else tenant.problem = reason;
    }
    if (this.hosted.size > tenants)
      this.own.logger.error(`${this.hosted.size - tenants} tenants cannot start. ${reason}`);
    this.phase = 'running';
  }

  async stop(): Promise<void> {
    this.phase = 'stopping';
    this.starts.clear();
    await Promise.all(this.changes.values());
    await new PQueue({ concurrency: STOPS_AT_ONCE }).addAll([...this.hosted.values()].map((each) => () => each.stop()));
  }

  knows(aid: string): boolean {
    return this.hosted.has(aid) || this.gone.has(aid);
  }

  running(aid: string): RunningTenant | undefined {
    return this.hosted.get(aid)?.running;
  }

  async open(aid: string): Promise<RunningTenant> {
    this.checkRunning();
    const tenant = this.hosted.get(aid);
    if (tenant) return tenant.open();
    throw new Refusal('unknown-tenant', `${aid} is ${this.gone.has(aid) ? 'no longer' : 'not'} a tenant of this node.`);
  }

  async serving(aid: string): Promise<string | undefined> {
    this.checkRunning();
    await this.starts.onIdle();
    const chosen = this.servedLogs.candidatesFor(aid).filter((tenant) => {
      const ledger = this.running(tenant)?.ledger;
      return ledger && unlessDamaged(() => hasChosen(ledger, aid, tenant));
    });
    const reach = (tenant: string): number => {
      const ledger = this.running(tenant)?.ledger;
      return unlessDamaged(() => ledger && publishedTip(ledger, aid)?.sn) ?? -1;
    };
    return chosen.sort((first, second) => reach(second) - reach(first))[0];
  }

  list(): TenantReport[] {
    return [...this.hosted].map(([aid, { running, problem, settings }]) => {
      const problems = running?.health.refusals() ?? (problem === undefined ? [] : [problem]);
      const state = running ? (problems.length > 0 ? 'unready' : 'running') : problems.length > 0 ? 'down' : 'starting';
      return { aid, role: settings?.role ?? null, oobi: this.hostParts().addresses.oobiOf(aid), state, problems };
    });
  }

  add({ seed = randomBytes(32), ...terms }: NewTenant): Promise<{ aid: string; oobi: string }> {
    const identity = new Identity(seed);
    return this.admit(identity.aid, async (folder, state) => {
      if (state.is === 'left' || state.is === 'arriving')
        throw new Refusal('tenant-conflict', `${state.problem} Its seed alone would not bring what it has signed.`);
      await folder.reclaim(state);
      await folder.writeSettings(this.settingsOf(identity, terms));
    });
  }

  moveIn(path: string, { seed, ...terms }: NewTenant & { seed: Buffer }): Promise<{ aid: string; oobi: string }> {
    const identity = new Identity(seed);
    return this.admit(identity.aid, (folder, state) =>
      moveIn(new DataDir(path), folder, state, this.settingsOf(identity, terms)),
    );
  }

  remove(aid: string): Promise<void> {
    return this.change(aid, async (folder, state) => {
      if (!this.hosted.has(aid) && state.is !== 'left') await this.open(aid);
      await this.hosted.get(aid)?.stop();
      await (state.is === 'empty' ? undefined : folder.remove(state));
      this.own.logger.info({ tenant: aid }, 'Removed a tenant');
    });
  }

  moveOut(aid: string, path: string): Promise<Pick<NewTenant, 'role' | 'allow'>> {
    return this.change(aid, async (folder, state) => {
      if (state.is !== 'left') await this.open(aid);
      const kept = await folder.readSettings();
      const identity = kept.is === 'hosted' && decryptSeed(kept.settings.encryptedSeed, aid, this.own.identity);
      if (!identity)
        throw new Refusal('unknown-tenant', 'problem' in state ? state.problem : `${aid} has no seed here.`);
      const stop = async (): Promise<void> => this.hosted.get(aid)?.stop();
      await moveOut(folder, new DataDir(path), identity, this.own.config, stop);
      this.own.logger.info({ tenant: aid, to: path }, 'Moved a tenant out');
      return { role: kept.settings.role, allow: kept.settings.allow };
    });
  }

  backupRecords(): AsyncGenerator<StoredRecord[]> {
    return tenantRecords(this.dataDir, async ({ aid }) => {
      const { store } = await this.open(aid).catch((error: unknown) => {
        throw new Error(this.hosted.get(aid)?.problem ?? 'It is not running.', { cause: error });
      });
      await store.durable();
      return { store };
    });
  }

  /** Makes a key a tenant, once `prepare` has made its folder. */
  private async admit(
    aid: string,
    prepare: (folder: TenantFolder, state: FolderState) => Promise<void>,
  ): Promise<{ aid: string; oobi: string }> {
    if (aid === this.own.identity.aid) throw new Refusal('tenant-conflict', `${aid} is this node's own identity.`);
    await this.change(aid, async (folder, state) => {
      if (state.is === 'hosted' && decryptSeed(state.settings.encryptedSeed, aid, this.own.identity))
        throw new Refusal('tenant-conflict', `${aid} is a tenant of this node already.`);
      const { tenants, reason } = this.measured();
      if (!this.hosted.has(aid) && this.hosted.size + this.adding >= tenants) throw new Refusal('overloaded', reason);
      this.own.disk.check();
      this.adding++;
      try {
        await this.hosted.get(aid)?.stop();
        await prepare(folder, state);
      } finally {
        this.adding--;
      }
    });
    const { oobi, logger } = await this.open(aid);
    logger.info('Added a tenant');
    return { aid, oobi };
  }

  /** One change to a tenant at a time. However it ends, the tenant is then what its folder says. */
  private change<T>(aid: string, work: (folder: TenantFolder, state: FolderState) => Promise<T>): Promise<T> {
    if (!TENANT_AID.test(aid)) throw new Refusal('unknown-tenant', `${aid} is not a tenant of this node.`);
    const folder = new TenantFolder(this.dataDir, aid);
    const run = async (): Promise<T> => {
      this.checkRunning();
      try {
        return await work(folder, await folder.read());
      } catch (error) {
        throw error instanceof OperatorError ? new Refusal('tenant-conflict', error.message) : error;
      } finally {
        this.settle(folder, await folder.read());
      }
    };
    const result = (this.changes.get(aid) ?? Promise.resolve()).then(run);
    const ended: Promise<unknown> = result
      .catch(() => undefined)
      .then(() => this.changes.get(aid) === ended && this.changes.delete(aid));
    this.changes.set(aid, ended);
    return result;
  }

  private settle(folder: TenantFolder, { is }: FolderState): void {
    const { aid } = folder;
    if (this.hosted.get(aid)?.isStopped === false) return;
    this.hosted.delete(aid);
    this.gone.delete(aid);
    if (is === 'removed' || is === 'left') this.gone.add(aid);
    else if (is !== 'empty')
      void this.enlist(folder)
        .open()
        .catch(() => undefined);
  }

  private enlist(folder: TenantFolder): Tenant {
    const tenant = new Tenant(folder, this.hostParts());
    this.hosted.set(folder.aid, tenant);
    return tenant;
  }

  private hostParts(): TenantHost {
    const { own, servedLogs, addresses } = this;
    if (!addresses) throw new Error('The tenants have not been started.');
    return (this.host ??= { own, servedLogs, addresses, shared: sharedByTenants(this.shared, own.metrics) });
  }

  private measured(): Capacity {
    return (this.capacity ??= measureCapacity());
  }

  private settingsOf(identity: Identity, { role, allow }: Omit<NewTenant, 'seed'>): TenantSettings {
    return { role, allow, encryptedSeed: encryptSeed(identity, this.own.identity) };
  }

  private checkRunning(): void {
    if (this.phase !== 'running') throw new Refusal('overloaded', `The node is ${this.phase}.`);
  }
}

/** Finishes a removal that was killed before it had deleted the data. */
async function survey(folder: TenantFolder): Promise<{ folder: TenantFolder; state: FolderState }> {
  const state = await folder.read();
  if (state.is === 'removed') await folder.deleteData().catch(() => undefined);
  return { folder, state };
}

/** The tenant's own store reports the damage. */
function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
