import { type Checksum, Cursor, numberBytes } from './bytes.js';
import { readLogFile } from './log-file.js';

const TAG = {
  comparator: 1,
  logNumber: 2,
  nextFile: 3,
  lastSequence: 4,
  compactPointer: 5,
  deletedFile: 6,
  newFile: 7,
};
const LAST_LEVEL = 6;
/** A key in a table ends with its sequence number and its type. */
const KEY_TRAILER = '\0'.repeat(8);

/** The files that make up a database. */
export interface Manifest {
  /** The oldest write-ahead log that is not in a table yet, or zero in a database that was never opened. */
  readonly logNumber: number;
  /** The size of each table, by its number. */
  readonly tables: ReadonlyMap<number, number>;
}

export function readManifest(bytes: Buffer, checksum: Checksum): Manifest | undefined {
  const { records, state } = readLogFile(bytes, checksum);
  const tables = new Map<number, number>();
  let logNumber: number | undefined;
  for (const edit of records) {
    for (const cursor = new Cursor(edit); cursor.at < edit.length;) {
      const [tag, first] = [cursor.number(), cursor.number()];
      if (tag === TAG.logNumber) logNumber = first;
      else if (tag === TAG.comparator) cursor.skip(first);
      else if (tag === TAG.compactPointer) cursor.skip();
      else if (tag === TAG.deletedFile) tables.delete(cursor.number());
      else if (tag === TAG.newFile) {
        tables.set(cursor.number(), cursor.number());
        // Its smallest and its largest key.
        cursor.skip();
        cursor.skip();
      }
    }
  }
  return state === 'damaged' || logNumber === undefined ? undefined : { logNumber, tables };
}

/** The one record of a manifest, for tables that are in order and each span one short key. */
export function writeManifest(tables: readonly { number: number; size: number; key: string }[]): Buffer {
  const nextFile = (tables.at(-1)?.number ?? 0) + 1;
  const bytes = [TAG.logNumber, 0, TAG.nextFile, ...numberBytes(nextFile), TAG.lastSequence, 0];
  for (const { number, size, key } of tables) {
    const bound = Buffer.from(key + KEY_TRAILER);
    bytes.push(TAG.newFile, LAST_LEVEL, ...numberBytes(number), ...numberBytes(size));
    bytes.push(bound.length, ...bound, bound.length, ...bound);
  }
  return Buffer.from(bytes);
}
