import { existsSync, writeFileSync } from 'node:fs';
import { copyFile, mkdir, open, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { NODE_LIMITS } from '../kel/limits.js';
import { formatTime } from '../kel/time.js';
import { Database } from './database.js';
import { CorruptRecordError, DamagedStoreError, StoreError } from './errors.js';
import { loadChecksum } from './leveldb/bytes.js';
import { inspectFiles, isEmptyFolder, tableProblems } from './leveldb/inspect.js';
import { salvageFiles } from './leveldb/salvage.js';
import { rebuildFrom } from './repair.js';
import { Store, type StoreOptions } from './store.js';

/** A store's folder, and the files beside it that show whether it is whole. Nothing here destroys what is damaged. */
export class StoreFolder {
  /** Damage that was found while the store was open. The next start repairs it. */
  readonly problems: string[] = [];
  /** Where a restore makes the store. While that is there, an empty folder is not a new node's. */
  readonly restoring: string;
  private readonly counterFile: string;
  private readonly noteFile: string;
  private readonly repaired: string;
  private unchecked: string[] = [];

  constructor(readonly path: string) {
    this.counterFile = `${path}.commit`;
    this.noteFile = `${path}.needs-repair`;
    this.repaired = `${path}.repaired`;
    this.restoring = `${path}.restoring`;
  }

  async hasStore(): Promise<boolean> {
    return existsSync(this.repaired) || !(await isEmptyFolder(this.path));
  }

  /** For commands: checks every file, and throws DamagedStoreError if any is damaged. */
  open(options: StoreOptions = {}): Promise<Store> {
    return this.openChecking(Infinity, options);
  }

  /** For a node: checks the newest files, and repairs any damage. `onMended` is told of damage that cost nothing. */
  async openOrRepair(options: StoreOptions, onMended: (problem: string) => void): Promise<Store> {
    const upgraded = async (store: Store): Promise<Store> => {
      await store.upgrade().catch(async (error: unknown) => {
        await store.close();
        throw error;
      });
      return store;
    };
    // A store of format 1 has no counter. Its upgrade rewrites the tables, which would give damage a fresh checksum.
    const tableBytes = existsSync(this.counterFile) ? NODE_LIMITS.tableBytesCheckedAtStart : Infinity;
    try {
      return await upgraded(await this.openChecking(tableBytes, options, onMended));
    } catch (error) {
      if (!(error instanceof DamagedStoreError || error instanceof CorruptRecordError)) throw error;
      await this.repair(error instanceof DamagedStoreError ? error.problems : [error.message]);
      return upgraded(await this.openChecking(0, options));
    }
  }

  /** Runs a start that opens this store. If it meets a corrupt record, it runs once more, and so repairs the store. */
  async repairingOnce<Started>(start: () => Promise<Started>): Promise<Started> {
    try {
      return await start();
    } catch (error) {
      if (!(error instanceof CorruptRecordError)) throw error;
      this.noteDamage(error.message);
      return start();
    }
  }

  /** Checks the tables that the start left out, resting `restFactor` times as long as it works. */
  async checkRemainingTables(restFactor = 0, signal?: AbortSignal): Promise<string[]> {
    const [problems, checksum] = [[] as string[], await loadChecksum()];
    for (let table; !signal?.aborted && (table = this.unchecked.pop());) {
      const started = performance.now();
      problems.push(...(await tableProblems(this.path, table, checksum)));
      await sleep(restFactor * (performance.now() - started), undefined, { signal }).catch(() => undefined);
    }
    return problems;
  }

  /** Has the next start repair the store. The note is a file, since the database may take no more writes. */
  noteDamage(problem: string): void {
    if (this.problems.includes(problem) || this.problems.length >= NODE_LIMITS.problemsNoted) return;
    this.problems.push(problem);
    writeFileSync(this.noteFile, this.problems.join('\n'), { mode: 0o600, flush: true });
  }

  async clearNote(): Promise<void> {
    await rm(this.noteFile, { force: true });
  }

  /** Puts a closed store, that was made in another folder, in the place of one that is empty or gone. */
  async adopt(made: string): Promise<void> {
    for (const each of [this.counterFile, this.noteFile]) await rm(each, { force: true });
    await rm(this.path, { recursive: true, force: true });
    await rename(made, this.path);
    await syncFolder(dirname(this.path));
  }

  /** `onMended` is given only by a node, which goes on to repair what this finds. */
  private async openChecking(
    tableBytes: number,
    options: StoreOptions,
    onMended?: (problem: string) => void,
  ): Promise<Store> {
    const open = (): Promise<Store> => Store.open(this.path, { ...options, counterFile: this.counterFile });
    // A repair was killed between its two renames.
    if (existsSync(this.repaired) && (await isEmptyFolder(this.path))) await this.adopt(this.repaired);
    if (await isEmptyFolder(this.path)) {
      if (!existsSync(this.restoring)) return open();
      throw new StoreError(`A restore into ${dirname(this.path)} has not finished. Run "keld restore" again.`);
    }

    await Database.checkUnlocked(this.path);
    const { problems, tornLogs, unchecked, manifest } = await inspectFiles(this.path, tableBytes);
    if (manifest !== undefined && onMended) {
      await writeFile(join(this.path, 'CURRENT'), `${manifest}\n`, { flush: true });
      onMended(`${problems.splice(0).join(' ')} It was written again, and nothing is lost.`);
    }
    // Without the counter, nothing shows whether the torn end had been synced.
    if (!existsSync(this.counterFile))
      problems.push(...tornLogs.map((name) => `The end of the write-ahead log ${name} cannot be read.`));
    if (onMended && existsSync(this.noteFile)) problems.push(...String(await readFile(this.noteFile)).split('\n'));
    if (problems.length > 0) throw new DamagedStoreError(this.path, problems);
    this.unchecked = unchecked;

    // Only an open database shows whether a torn log has lost anything, and by then LevelDB has deleted that log.
    const copies = tornLogs.map((name) => [join(this.path, name), join(this.path, `${name}.torn`)] as const);
    for (const [log, copy] of copies) await copyFile(log, copy);
    const store = await open();
    for (const [, copy] of copies) await rm(copy);
    return store;
  }

  /** Builds a new store from what can be read, and moves the old folder aside as it is. */
  private async repair(problems: readonly string[]): Promise<void> {
    const since = formatTime(Date.now());
    const [work, aside] = [`${this.path}.repairing`, `${this.path}.damaged-${since.slice(0, 23).replace(/\W/g, '')}`];
    const { ino } = await stat(this.path);
    for (const each of [work, this.repaired]) await rm(each, { recursive: true, force: true });
    await mkdir(work, { mode: 0o700 });
    try {
      const [salvaged, made] = [join(work, 'salvaged'), join(work, 'store')];
      await salvageFiles(this.path, salvaged);
      await mkdir(made, { mode: 0o700 });
      await rebuildFrom(salvaged, made, {
        since,
        problems: [...problems, `The old files are in ${aside}.`],
        state: 'new',
      });
      await Database.checkUnlocked(this.path);
      if ((await stat(this.path)).ino !== ino) throw new Error('another keld has replaced it meanwhile');
      await rename(made, this.repaired);
    } catch (error) {
      const cause = error instanceof Error ? error.message : String(error);
      throw new StoreError(`The store ${this.path} is damaged. ${problems.join(' ')} It cannot be repaired: ${cause}`);
    } finally {
      await rm(work, { recursive: true, force: true });
    }
    await rename(this.path, aside);
    await this.adopt(this.repaired);
  }
}

async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}
