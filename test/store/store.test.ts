import fc from 'fast-check';
import { Level } from 'level';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { readSigned } from '../../src/kel/dialects/index.js';
import { signedEventOf, receiptBy } from '../../src/kel/rules/witnessing.js';
import { logStateOf } from '../../src/kel/views/key-state.js';
import { replayWithDelegators } from '../../src/kel/views/replay.js';
import { checkStore } from '../../src/store/check.js';
import { PREFIX, rangeOf } from '../../src/store/keyspace.js';
import { encodeRecord } from '../../src/store/record.js';
import { Store } from '../../src/store/store.js';
import { Log } from '../support/controller.js';
import { witnessKey } from '../support/keys.js';
import { forward } from '../support/mail.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { createRegistry, issue } from '../support/registry.js';
import { histories } from '../support/scenarios.js';
import { nodeKey, openParts } from '../support/parts.js';

afterAll(cleanUp);
afterEach(() => vi.restoreAllMocks());

const witnesses = [nodeKey.text];

async function withLevel<T>(dir: string, work: (level: Level<string, Buffer>) => Promise<T>) {
  const level = new Level<string, Buffer>(dir, { valueEncoding: 'buffer' });
  return work(level).finally(() => level.close());
}

const rows = (dir: string) =>
  withLevel(dir, async (level) =>
    (await level.iterator().all())
      .filter(([key]) => !key.startsWith(PREFIX.commits))
      .map(([key, value]) => `${key} ${value.toString('base64')}`),
  );

/** Replaces the write of every batch. */
function interceptWrites(replacement: (write: () => Promise<void>, options: unknown) => Promise<void>) {
  const { batch } = Level.prototype;
  vi.spyOn(Level.prototype, 'batch').mockImplementation(function (this: Level) {
    const chained = (batch as any).call(this);
    const write = chained.write.bind(chained);
    chained.write = (options: unknown) => replacement(() => write(options), options);
    return chained;
  } as any);
}

test('a rebuilt store equals the live one, byte for byte', async () => {
  await fc.assert(
    fc.asyncProperty(histories(nodeKey.text), async ({ tips, shuffled }) => {
      const dir = scratchFolder();
      const live = await openParts(dir, { KELD_GUEST_COUNT: '2' });
      const root = tips[0]!;
      const registry = createRegistry(root);
      const issued = issue(registry);
      const anchoring = root.approve(registry, issued);
      const guests = [1, 2, 3].map(() => {
        const guest = Log.incept();
        const own = createRegistry(guest);
        const credential = issue(own, issued.seal.i);
        const location = guest.reply('/loc/scheme', { eid: guest.aid, scheme: 'tcp', url: '' });
        return Buffer.concat([
          guest.interact().stream(),
          guest.rotate({ seals: [own.encodeRecord, credential.seal] }).signed(),
          own.raw,
          credential.raw,
          location,
        ]);
      });
      for (const message of shuffled) await live.take(message);
      await live.take(
        anchoring.witnessed(),
        root.interact().signed(),
        anchoring.receipt(witnessKey()),
        registry.raw,
        issued.raw,
        ...guests,
      );
      const view = ({ pipeline }: typeof live) =>
        pipeline.run(({ ledger }) =>
          tips.map(({ aid }) => [
            logStateOf(ledger, aid),
            Buffer.concat([...replayWithDelegators(ledger, aid)]).toString(),
          ]),
        );
      const seen = await view(live);
      await live.store.close();
      const before = await rows(dir);

      await withLevel(dir, (level) => level.clear(rangeOf(PREFIX.positions)));
      const store = await Store.open(dir);
      await store.rebuild().finally(() => store.close());
      expect(await rows(dir)).toEqual(before);
      const rebuilt = await openParts(dir);
      expect(await view(rebuilt).finally(() => rebuilt.store.close())).toEqual(seen);
    }),
    { seed: 7, numRuns: 20, endOnFailure: true },
  );
});

test('a rebuild that was cut short finishes at the next open', async () => {
  const dir = scratchFolder();
  const node = await openParts(dir);
  await node.take(Log.incept({ witnesses }).grow(3).stream());
  await node.store.close();
  const before = await rows(dir);
  await withLevel(dir, async (level) => {
    await level.put(`${PREFIX.meta}rebuilding`, encodeRecord(`${PREFIX.meta}rebuilding`, 1));
    await level.clear(rangeOf(PREFIX.logs));
  });
  await (await Store.open(dir)).close();
  expect(await rows(dir)).toEqual(before);
});

test('no receipt, state or mail comes out before its synced write, and waiting work shares one batch', async () => {
  const { pipeline, store, mailboxes, receiptFor } = await openParts(scratchFolder());
  const held: (() => void)[] = [];
  const options: unknown[] = [];
  interceptWrites(async (write, given) => {
    if (options.push(given) === 1) await new Promise<void>((resolve) => held.push(resolve));
    return write();
  });
  const logs = Array.from({ length: 20 }, () => Log.incept({ witnesses }));
  const receipt = (log: Log) =>
    pipeline.run((transaction) => {
      transaction.submit(readSigned(log.signed()), { via: 'http' });
      return receiptFor(log);
    });
  const first = receipt(logs[0]!);
  await vi.waitFor(() => expect(held).toHaveLength(1));
  const results = [
    first,
    receipt(logs[0]!),
    pipeline.run(({ ledger }) => logStateOf(ledger, logs[0]!.aid)),
    ...logs.slice(1).map(receipt),
    pipeline.run((transaction) =>
      transaction.submit(readSigned(forward(logs[1]!, logs[0]!.aid, '/challenge', '{}')), { via: 'http' }),
    ),
    pipeline.run(() => mailboxes.read(logs[0]!.aid, new Map([['/challenge', 0]]), 100)),
  ];
  expect(await Promise.race([...results, new Promise((resolve) => setTimeout(resolve, 100, 'nothing'))])).toBe(
    'nothing',
  );
  held[0]!();
  expect(await Promise.all(results)).not.toContain(undefined);
  expect(options).toEqual([{ sync: true }, { sync: true }]);
  await store.close();
});

test.for(['lost', 'stored but reported failed'])(
  'after a write that is %s, nothing more is signed until a restart',
  async (how) => {
    const dir = scratchFolder();
    const node = await openParts(dir);
    const icp = Log.incept({ witnesses });
    const [first, rival] = [icp.interact(), icp.interact()];
    await node.take(icp.signed());
    interceptWrites(async (write) => {
      if (how !== 'lost') await write();
      throw new Error('no space');
    });
    await expect(node.take(first.signed())).rejects.toThrow('no space');
    vi.restoreAllMocks();
    await expect(node.take(rival.signed())).rejects.toThrow('no space');
    await expect(node.pipeline.run(() => node.receiptFor(first))).rejects.toThrow('no space');
    await node.store.close();

    const restarted = await openParts(dir);
    // The signing record has the first, even where the store does not.
    expect((await restarted.take(rival.signed())).problems).toMatchObject([
      { code: how === 'lost' ? 'already-signed' : 'duplicity' },
    ]);
    expect((await restarted.take(first.signed(), first.interact().signed())).problems).toEqual([]);
    await restarted.store.close();
  },
);

test.for(['lost', 'stored but reported failed'])(
  'whichever write is %s, no receipt is forgotten and no rival gets one',
  async (how) => {
    const root = Log.incept({ witnesses });
    const dip = Log.incept({ witnesses, delegator: root });
    const anchor = root.approve(dip);
    const recovery = anchor.rotate();
    const events = [root, dip, anchor, anchor.interact(), recovery, recovery.interact().interact(), dip.interact()];
    events.splice(6, 0, events[5]!.prior!);
    for (let failing = 1; failing <= events.length; failing++) {
      const dir = scratchFolder();
      const ask = (node: Awaited<ReturnType<typeof openParts>>, event: Log) =>
        node.take(event.signed()).then(() => node.pipeline.run(() => node.receiptFor(event)));
      const node = await openParts(dir);
      await node.store.durable();
      let writes = 0;
      interceptWrites(async (write) => {
        if (++writes !== failing || how !== 'lost') await write();
        if (writes === failing) throw new Error('no space');
      });
      const seen: Log[] = [];
      for (const event of events) if (await ask(node, event).catch(() => undefined)) seen.push(event);
      expect(writes).toBe(failing);
      vi.restoreAllMocks();
      await node.store.close();

      const restarted = await openParts(dir);
      restarted.store.setOwner(nodeKey.text);
      for (const event of seen) {
        expect(
          await restarted.pipeline.run(({ ledger }) => receiptBy(nodeKey.text, signedEventOf(ledger, event))),
        ).toBeDefined();
        if (!event.establishes) expect(await ask(restarted, event.prior!.interact())).toBeUndefined();
      }
      expect(await checkStore(restarted.store, scratchFolder())).toMatchObject({ problems: [], signedTwice: [] });
      await restarted.store.close();
    }
  },
);

test('unreadable escrow, mail and guest records do not stop a start, and a corrupt event is named, not served', async () => {
  const dir = scratchFolder();
  const node = await openParts(dir);
  const [damaged, owner] = [Log.incept({ witnesses }), Log.incept({ witnesses })];
  await node.take(
    damaged.signed(),
    owner.signed(),
    owner.signed(),
    Log.incept().signed(),
    owner.interact().interact().signed(),
  );
  await node.store.close();
  await withLevel(dir, async (level) => {
    for (const prefix of [PREFIX.escrow, `${PREFIX.mail}${owner.aid}`, PREFIX.guests, PREFIX.journal]) {
      const [[key, value]] = (await level.iterator({ ...rangeOf(prefix), limit: 1 }).all()) as [[string, Buffer]];
      value[value.length - 10]! ^= 1;
      await level.put(key, value);
    }
  });

  const { pipeline, store, mailboxes } = await openParts(dir);
  expect([pipeline.escrow.size, store.retention.guests.size]).toEqual([0, 0]);
  expect(mailboxes.read(owner.aid, new Map([['/receipt', 0]]), 1000).map(({ index }) => index)).toEqual([1]);
  await expect(pipeline.run(({ ledger }) => logStateOf(ledger, damaged.aid))).rejects.toThrow(
    '"j000000000000" is corrupt',
  );
  expect((await pipeline.run(({ ledger }) => logStateOf(ledger, owner.aid)))?.status).toBe('verified');
  await store.close();
});

test('a failure while an entry is being staged leaves no part of it, so a retry is not answered from half a change', async () => {
  const dir = scratchFolder();
  const node = await openParts(dir);
  const [kept, guest] = [Log.incept({ witnesses }), Log.incept()];
  await node.take(kept.signed(), guest.signed());
  const state = () => [
    node.store.journal.length,
    node.store.retention.guestBytes,
    ...[kept, guest].map(({ aid }) => node.ledger.log(aid)),
  ];
  const before = state();
  const [next, rival] = [kept.interact(), kept.interact()];
  const failing = vi.spyOn(node.store.summaries, 'project').mockImplementation(() => {
    throw new Error('unreadable');
  });
  for (const event of [next, next, guest.interact()])
    await expect(node.take(event.signed())).rejects.toThrow('unreadable');
  expect([state(), node.receiptFor(next)]).toEqual([before, undefined]);

  failing.mockRestore();
  await node.take(rival.signed(), next.signed());
  expect([node.receiptFor(rival), node.receiptFor(next)]).toEqual([undefined, expect.any(Buffer)]);
  expect((await checkStore(node.store, scratchFolder())).problems).toEqual([]);
  await node.store.close();
});
