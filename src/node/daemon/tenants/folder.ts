import { hash } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { z } from 'zod';
import { formatTime } from '../../../kel/time.js';
import { isEmptyFolder } from '../../../store/leveldb/inspect.js';
import { StoreFolder } from '../../../store/store-folder.js';
import { codeOf, OperatorError, reasonOf } from '../../base/errors.js';
import { exists, readIfThere, syncFolderOf, writeFileDurably } from '../../base/files.js';
import { DataDir, describeMove } from '../../config/data-dir.js';
import { holdFolder, Holds } from '../../witness/holds.js';
import { isRecordSound } from '../../witness/record-backup.js';

const VERSION = 1;
export const TENANT_AID = /^B[\w-]{43}$/;

const versioned = z.object({ version: z.number() });
const hosted = z.object({
  role: z.enum(['witness', 'watcher']),
  allow: z.array(z.string()).optional(),
  encryptedSeed: z.string(),
});
/** `record` is the digest of the signing record, which no store vouches for any more. */
const removed = z.object({ removed: z.string(), record: z.string() });

export type TenantSettings = z.output<typeof hosted>;

export type FolderState =
  | { readonly is: 'empty' }
  | { readonly is: 'hosted'; readonly settings: TenantSettings }
  | { readonly is: 'removed'; readonly record: string }
  | { readonly is: 'left' | 'arriving' | 'unreadable'; readonly problem: string };

/** A tenant's data folder. It is a node's, with `tenant.json` in place of the key file. */
export class TenantFolder extends DataDir {
  readonly settingsFile: string;

  constructor(
    node: DataDir,
    readonly aid: string,
  ) {
    super(join(node.tenants, aid));
    this.settingsFile = join(this.path, 'tenant.json');
  }

  /** Those of tenants that are gone too. */
  static async allIn(node: DataDir): Promise<TenantFolder[]> {
    const names = await readdir(node.tenants).catch((error: unknown) => {
      if (codeOf(error) === 'ENOENT') return [];
      throw new OperatorError(`Cannot read ${node.tenants}: ${reasonOf(error)}.`);
    });
    return names.filter((name) => TENANT_AID.test(name)).map((aid) => new TenantFolder(node, aid));
  }

  async read(): Promise<FolderState> {
    try {
      const mark = await this.readMove();
      return mark ? { is: mark.state, problem: describeMove(this.path, mark) } : await this.readSettings();
    } catch (error) {
      return { is: 'unreadable', problem: reasonOf(error) };
    }
  }

  /** Readies the folder for its key to sign again, from whatever state that is not a move. It deletes nothing needed. */
  async reclaim(state: FolderState): Promise<void> {
    if (state.is === 'removed') await this.deleteData();
    const isRecordInDoubt =
      state.is === 'removed'
        ? state.record !== (await this.recordDigest())
        : state.is === 'unreadable' && (await isEmptyFolder(this.store));
    if (isRecordInDoubt) holdFolder(this, 'damaged');
  }

  async writeSettings(settings: TenantSettings): Promise<void> {
    const firstMade = await mkdir(this.path, { recursive: true, mode: 0o700 });
    for (const each of new Set([firstMade ?? this.path, this.path])) await syncFolderOf(each);
    await this.write(settings);
  }

  /** For a stopped tenant. The signing record stays, and a hold too unless that record is known to be whole. */
  async remove({ is }: FolderState): Promise<void> {
    if (is === 'left' || is === 'arriving') holdFolder(this, 'restored');
    else if (!(await this.hasSoundRecord())) holdFolder(this, 'damaged');
    await this.erase();
    await this.removeMove();
  }

  /** Deletes the seed and the store. */
  async erase(): Promise<void> {
    await this.write({ removed: formatTime(Date.now()), record: await this.recordDigest() });
    await this.deleteData();
  }

  async deleteData(): Promise<void> {
    const isData = (name: string): boolean => name.startsWith(basename(this.store));
    const names = (await readdir(this.path)).filter(isData);
    for (const name of names) await rm(join(this.path, name), { recursive: true, force: true });
    if (names.length > 0) await syncFolderOf(this.store);
  }

  /** A tenant that is moving still has its settings. */
  async readSettings(): Promise<FolderState> {
    const bytes = await readIfThere(this.settingsFile);
    const hasData = async (): Promise<boolean> => (await exists(this.store)) || exists(this.signingRecord);
    if (!bytes && !(await hasData())) return { is: 'empty' };
    const content = parseJson(String(bytes));
    const version = versioned.safeParse(content).data?.version;
    if (version !== undefined && version > VERSION)
      throw new OperatorError(`${this.settingsFile} has format ${version}, and this keld reads format ${VERSION}.`);
    const [settings, gone] = [hosted.safeParse(content).data, removed.safeParse(content).data];
    if (settings) return { is: 'hosted', settings };
    if (gone) return { is: 'removed', record: gone.record };
    throw new OperatorError(
      `${this.settingsFile} is missing or damaged: copy it back, or add the tenant's seed again.`,
    );
  }

  private write(content: object): Promise<void> {
    return writeFileDurably(this.settingsFile, `${JSON.stringify({ version: VERSION, ...content })}\n`);
  }

  private async recordDigest(): Promise<string> {
    return hash('sha256', (await readIfThere(this.signingRecord)) ?? '');
  }

  private async hasSoundRecord(): Promise<boolean> {
    const store = await new StoreFolder(this.store).open().catch(() => undefined);
    if (!store) return false;
    try {
      new Holds(store.signing, this.holdFile).reconcile();
      // A store that has never started has not yet been merged with the record.
      return store.signing.mark.get() !== undefined && isRecordSound(this.signingRecord, store);
    } catch {
      return false;
    } finally {
      await store.close();
    }
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
