import { closeSync, constants, openSync, readFileSync, writeSync } from 'node:fs';
import { sortable } from './keyspace.js';
import { decodeRecord, encodeRecord, isIntact } from './record.js';

/**
 * The number of the last batch that was synced, in a file outside the database, so that writes lost from the end
 * are noticed. It is not synced itself: a number that is lost or too low only fails to notice.
 */
export class CommitCounter {
  readonly atOpen: number;
  private readonly file: number;

  constructor(path: string) {
    this.file = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o600);
    const record = readFileSync(this.file);
    this.atOpen = isIntact('', record) ? parseInt(decodeRecord('', record) as string, 16) : 0;
  }

  set(number: number): void {
    const record = encodeRecord('', sortable(number));
    writeSync(this.file, record, 0, record.length, 0);
  }

  close(): void {
    closeSync(this.file);
  }
}
