import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { logStateOf } from '../../src/kel/views/key-state.js';
import { replayWithDelegators } from '../../src/kel/views/replay.js';
import { checkStore } from '../../src/store/check.js';
import { FORMAT_VERSION } from '../../src/store/keyspace.js';
import type { Key } from '../support/keys.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { openParts } from '../support/parts.js';

afterAll(cleanUp);
afterEach(() => vi.useRealTimers());

test.for(Array.from({ length: FORMAT_VERSION }, (_, place) => place + 1))(
  'a store of format %i opens whole',
  async (format) => {
    const [fixture, dir] = [join(import.meta.dirname, 'fixtures', `format-${format}`), scratchFolder()];
    const { time, seed, logs, missing, waiting } = JSON.parse(readFileSync(join(fixture, 'expected.json'), 'utf8'));
    cpSync(join(fixture, 'store'), dir, { recursive: true });
    // Escrow and mail expire.
    vi.useFakeTimers({ now: time, toFake: ['Date'] });
    const { store, pipeline, mailboxes, watchList, admission, take } = await openParts(dir, {}, {
      seed: Buffer.from(seed, 'hex'),
    } as Key);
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
    await take(Buffer.from(missing));
    for (const { aid, said } of waiting) expect(ledger.log(aid)?.verified?.said).toBe(said);
    await store.close();
  },
);
