import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { project } from '../kel/ledger/project.js';
import type { Storage } from '../kel/verifier.js';
import { Database } from './database.js';
import { Journal } from './journal.js';
import { openProjections } from './projections.js';

export interface Scratch extends Storage {
  readonly directory: string;
  /** Resolves once what has been appended no longer takes up memory. */
  flush(): Promise<void>;
  remove(): Promise<void>;
}

/** A ledger in a temporary folder. Any event may yet meet a rival, so a verifier can forget none. */
export async function openScratch(): Promise<Scratch> {
  const directory = await mkdtemp(join(tmpdir(), 'keld-verify-'));
  const database = await Database.open(directory);
  const journal = await Journal.open(database);
  const tables = openProjections(database, journal);
  return {
    directory,
    tables,
    append(entry) {
      project(tables, entry, journal.length);
      journal.append(entry);
    },
    flush: () => database.durable(),
    remove: () => database.close().finally(() => rm(directory, { recursive: true, force: true })),
  };
}
