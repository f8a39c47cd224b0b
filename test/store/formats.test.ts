import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { base32 } from '@scure/base';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { logStateOf } from '../../src/kel/views/key-state.js';
import { replayWithDelegators } from '../../src/kel/views/replay.js';
import { DataDir } from '../../src/node/config/data-dir.js';
import { restoreBackup } from '../../src/node/witness/restore.js';
import { checkStore } from '../../src/store/check.js';
import { FORMAT_VERSION } from '../../src/store/keyspace.js';
import type { Key } from '../support/keys.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { openDataFolder } from '../support/parts.js';

afterAll(cleanUp);
afterEach(() => vi.useRealTimers());

const FORMATS = Array.from({ length: FORMAT_VERSION }, (_, place) => place + 1);

test.for(
  FORMATS.flatMap(
    (format) =>
      [
        ['store', format],
        ['backup', format],
      ] as const,
  ),
)('a %s of format %i opens whole', async ([kind, format]) => {
  const [fixture, dir] = [join(import.meta.dirname, 'fixtures', `format-${format}`), scratchFolder()];
  const { time, seed, logs, missing, waiting, erased, enrolled } = JSON.parse(
    readFileSync(join(fixture, 'expected.json'), 'utf8'),
  );
  if (kind === 'store') cpSync(fixture, dir, { recursive: true });
  else await restoreBackup(new DataDir(dir), [readFileSync(join(fixture, 'backup'))]);
  // Escrow and mail expire.
  vi.useFakeTimers({ now: time, toFake: ['Date'] });
  const key = { seed: Buffer.from(seed, 'hex') } as Key;
  const { store, pipeline, mailboxes, watchList, admission, take, signing, damage, recordFile, secondFactor } =
    await openDataFolder(dir, {}, key);
  expect([store.format, damage.status, signing.hold?.reason]).toEqual([
    FORMAT_VERSION,
    null,
    kind === 'backup' ? 'restored' : undefined,
  ]);
  // The last log is not one that the node witnesses.
  expect(logs.map(({ aid }: any) => recordFile.latest(aid)?.said)).toEqual([
    logs[0].state.head.d,
    logs[1].state.head.d,
    undefined,
  ]);
  await signing.resume();
  const ledger = await pipeline.run((transaction) => transaction.ledger);
  const [root, , watched] = logs.map(({ aid }: any) => aid);

  expect((await checkStore(store, scratchFolder())).problems).toEqual([]);
  for (const { aid, state, log } of logs) {
    expect(logStateOf(ledger, aid)).toMatchObject(state);
    expect(Buffer.concat([...replayWithDelegators(ledger, aid)]).toString('base64')).toBe(log);
  }
  expect(
    mailboxes
      .read(
        root,
        new Map([
          ['/challenge', 0],
          ['/receipt', 0],
        ]),
        1,
      )
      .map(({ content }) => String(content)),
  ).toEqual(['{"words":"for the owner"}', expect.stringContaining('"rct"')]);
  expect([store.retention.guests.size, store.alerts.lastId, ledger.replies(root).length]).toEqual([1, 1, 1]);
  expect([watchList.isWatched(watched), (await admission.allowList()).aids]).toEqual([true, [root]]);
  expect((['signed', 'claimed', 'stranger'] as const).map((tier) => pipeline.escrow.sizeOf(tier))).toEqual([1, 1, 1]);
  if (format >= 2) {
    expect([admission.blocking.list(), recordFile.latest(erased)?.said]).toMatchObject([
      [{ aid: erased, erased: true }],
      erased,
    ]);
    expect([admission.quotas.of(root), secondFactor.isConfirmed(enrolled.aid)]).toEqual([1 << 20, true]);
    expect(base32.encode(secondFactor.secretOf(enrolled.aid))).toBe(enrolled.secret);
  }
  await take(Buffer.from(missing));
  for (const { aid, said } of waiting) expect(ledger.log(aid)?.verified?.said).toBe(said);
  await store.close();
});
