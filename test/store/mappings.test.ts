import { readdirSync, readFileSync } from 'node:fs';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { Level } from 'level';
import { afterAll, expect, test, vi } from 'vitest';
import { Database } from '../../src/store/database.js';
import { encodeRecord, plainCodec } from '../../src/store/record.js';
import { cleanUp, scratchFolder } from '../support/processes.js';

afterAll(cleanUp);

/** Reads a row from each of so many tables, and counts those that are then mapped. */
async function readAcross(tables: number) {
  const directory = join(scratchFolder(), 'store');
  const level: any = new Level(directory, { valueEncoding: 'buffer' });
  const rows = Array.from(
    { length: tables },
    (_, place) => [`${1000 + place}`, randomBytes(8).toString('hex')] as const,
  );
  for (const [key, value] of rows) {
    await level.put(`x${key}`, encodeRecord(`x${key}`, value));
    await level.compactRange('~', '~');
  }
  await level.close();
  const database = await Database.open(directory);
  const table = database.table('x', plainCodec<string>());
  expect(rows.map(([key]) => [key, table.get(key)])).toEqual(rows);
  const mapped = readFileSync('/proc/self/maps', 'utf8').split(directory).length - 1;
  await database.close();
  return mapped;
}

test.runIf(process.platform === 'linux')('the tables of a large store are read without being mapped', async () => {
  expect(await readAcross(5)).toBe(5);
  const temporary = scratchFolder();
  vi.stubEnv('TMPDIR', temporary);
  expect(await readAcross(80)).toBe(0);
  expect(readdirSync(temporary).filter((name) => name.startsWith('keld-mappings'))).toEqual([]);
});
