import { createHash } from 'node:crypto';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { Level } from 'level';
import { pino } from 'pino';
import { afterAll, expect, test } from 'vitest';
import { numberedKey } from '../../src/kel/ledger/tables.js';
import { loadConfig } from '../../src/node/config/config.js';
import { startDaemon } from '../../src/node/daemon/daemon.js';
import { PREFIX, rangeOf } from '../../src/store/keyspace.js';
import { Log } from '../support/controller.js';
import { asRequest, Node } from '../support/keld.js';
import { connected, holdAll, startPeer } from '../support/pool.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { type Random, seeded } from '../support/random.js';
import { expectSound, isSoak } from './support.js';

afterAll(cleanUp);

const WAYS = ['lost', 'cut short', 'rolled back', 'flipped'] as const;
const CASES = isSoak ? 2000 : 60;
const CASES_PER_FOLDER = 200;

const filesIn = (dir: string) =>
  readdirSync(dir, { recursive: true, withFileTypes: true })
    .filter((each) => each.isFile())
    .map(({ parentPath, name }) => relative(dir, join(parentPath, name)))
    .sort();
const digestsIn = (dir: string, names = filesIn(dir)) =>
  names.map((name) =>
    createHash('sha256')
      .update(readFileSync(join(dir, name)))
      .digest('hex'),
  );
const storeFile = (dir: string, pattern: RegExp) =>
  join(
    dir,
    filesIn(dir).findLast((name) => pattern.test(name))!,
  );

function flip(path: string, at: number, bit = 0) {
  const bytes = readFileSync(path);
  if (at < bytes.length) bytes[at]! ^= 1 << bit;
  writeFileSync(path, bytes);
}

function copyOf(dir: string) {
  const copy = scratchFolder();
  cpSync(dir, copy, { recursive: true });
  return copy;
}

/** A witness that has signed through two restarts, so that it has tables and a log, and was then killed. */
async function usedFolder(random: Random) {
  const node = await Node.start();
  const root = Log.incept({ witnesses: [node.aid] });
  const dip = Log.incept({ witnesses: [node.aid], delegator: root });
  const tips = [root.approve(dip), dip, Log.incept({ witnesses: [node.aid], basic: true })];
  const [signed, earlier] = [[] as Log[], [] as string[]];
  const sign = async (event: Log) => {
    expect((await node.receipt(event.signed())).status).toBe(200);
    signed.push(event);
  };
  for (const event of [root, ...tips]) await sign(event);
  for (let round = 0; round < 6; round++) {
    earlier.push(copyOf(node.dir));
    if (round === 2 || round === 4) await node.restart();
    for (let count = 0; count < 4; count++) {
      const place = random.below(tips.length);
      const tip = tips[place]!;
      const rotates = place !== 1 && random.below(4) === 0;
      if (rotates && random.below(2) === 0) await sign(tip.interact());
      await sign((tips[place] = rotates ? tip.rotate() : tip.interact()));
    }
  }
  await node.process.stop('SIGKILL');
  return { dir: node.dir, earlier, signed, tips };
}

/** Every event that must not be signed in this one's place. A rotation in place of a late interaction would be a recovery. */
function rivalsOf(event: Log, signed: Log[]) {
  const { prior } = event;
  if (!prior)
    return event.aid === event.said ? [] : [Log.incept({ witnesses: event.witnesses, basic: true, keys: event.keys })];
  const isClosed = signed.some((each) => each.aid === event.aid && each.establishes && each.sn >= event.sn);
  return [prior.interact(), ...(isClosed ? [prior.rotate()] : [])];
}

function damage(path: string, way: (typeof WAYS)[number], older: string, random: Random) {
  const { size } = statSync(path);
  if (way === 'cut short')
    truncateSync(path, random.pick([random.below(size), Math.max(0, size - 1 - random.below(200))]));
  else if (way === 'flipped') flip(path, random.below(size), random.below(8));
  else if (way === 'rolled back' && existsSync(older)) cpSync(older, path);
  else rmSync(path);
}

test(`in ${CASES} cases of one damaged file, no rival is receipted, every loss is named, and the logs go on`, async () => {
  const totals = { rivals: 0, repaired: 0, refusedToStart: 0 };
  for (let first = 0; first < CASES; first += CASES_PER_FOLDER) {
    const used = await usedFolder(seeded(first));
    const rivals = new Map(used.signed.map((event) => [event, rivalsOf(event, used.signed)]));
    const files = filesIn(used.dir);
    // Each file in each way, and then mostly those that hold what was signed.
    const holdingData = files.filter((name) => /\.(?:ldb|log|record)$|MANIFEST/.test(name));
    expect(files.length * WAYS.length).toBeLessThanOrEqual(CASES + 2);
    for (let seed = first; seed < Math.min(CASES, first + CASES_PER_FOLDER); seed++) {
      const [random, dir] = [seeded(seed), copyOf(used.dir)];
      const name = files[Math.floor((seed - first) / WAYS.length)] ?? random.pick(holdingData);
      const way = WAYS[seed % WAYS.length]!;
      const label = `seed ${seed}: ${name} ${way}`;
      damage(join(dir, name), way, join(random.pick(used.earlier), name), random);

      const errors: string[] = [];
      const config = await loadConfig({ dataDir: dir, http: '127.0.0.1:0', rpc: '127.0.0.1:0', tcp: 'off' }, {});
      const logger = pino({ level: 'error' }, { write: (line: string) => void errors.push(line) });
      const daemon = await startDaemon(config, logger, (error) => errors.push(error.message)).catch((error) => {
        expect(`${name} ${error.message}`, label).toMatch(/^node\.key .*key/);
      });
      if (!daemon) {
        totals.refusedToStart++;
        continue;
      }
      const statusOf = async (path: string, init?: RequestInit) => {
        const response = await fetch(daemon.http + path, init);
        await response.arrayBuffer();
        return response.status;
      };
      const offer = (event: Log) => statusOf('/receipts', asRequest(event.signed()));
      const held = await Promise.all(
        used.tips.map(({ aid, sn, said }) => statusOf(`/receipts?pre=${aid}&sn=${sn}&said=${said}`)),
      );
      if (held.some((status) => status !== 200)) {
        expect([await statusOf('/readyz'), errors.join()], label).toEqual([503, expect.stringContaining('damaged')]);
      }
      if (errors.length > 0) totals.repaired++;

      for (const event of used.signed) {
        for (const rival of rivals.get(event)!) {
          expect(await offer(rival), label).not.toBe(200);
          totals.rivals++;
        }
        // What was lost comes back, so that the next rival has its prior event.
        await offer(event);
      }
      for (const tip of used.tips) expect(await offer(tip.interact()), label).toBe(200);
      expect(await statusOf('/readyz'), label).toBe(200);
      await daemon.stop();
      rmSync(dir, { recursive: true });
    }
    await cleanUp();
  }
  console.log(`${CASES} cases`, totals);
  expect(totals.repaired).toBeGreaterThan(CASES / 4);
});

async function signedLog(node: Node, witnesses = [node.aid]) {
  const tip = Log.incept({ witnesses }).grow(8);
  for (const event of tip.history) expect((await node.receipt(event.signed())).status).toBe(200);
  return tip;
}

test.for<[string, (dir: string) => void, string]>([
  ['CURRENT is lost', (dir) => rmSync(join(dir, 'store', 'CURRENT')), 'CURRENT'],
  ['the manifest is cut', (dir) => truncateSync(storeFile(dir, /MANIFEST/), 60), 'MANIFEST'],
  ['a bit of the log flips', (dir) => flip(storeFile(dir, /\.log$/), 900), '.log'],
  ['a bit of a table flips', (dir) => flip(storeFile(dir, /\.ldb$/), 900), '.ldb'],
])('when %s, every command names it and none destroys what is left', async ([, harm, named]) => {
  const node = await Node.start();
  await signedLog(node);
  await node.restart();
  await signedLog(node);
  let before!: string[];
  const dataFiles = () => filesIn(node.dir).filter((name) => /\.(?:ldb|log)$/.test(name));
  await node.restart('SIGKILL', async () => {
    harm(node.dir);
    before = digestsIn(node.dir, dataFiles());
    for (const command of [
      ['store', 'check'],
      ['store', 'rebuild'],
      ['backup', join(scratchFolder(), 'backup')],
    ]) {
      const { code, stdout, stderr } = await node.cli(...command);
      expect([code, stdout + stderr]).toEqual([1, expect.stringContaining(named)]);
    }
    expect(digestsIn(node.dir, dataFiles())).toEqual(before);
  });
  await node.logged(named);
  if (named === 'CURRENT') expect((await node.rpc('kel_list')).aids).toHaveLength(3);
  else expect(digestsIn(node.dir)).toEqual(expect.arrayContaining(before));
});

test('a witness that loses its log says so, and heals from a peer by itself', async () => {
  const peer = await startPeer();
  const node = await startPeer({ peers: [peer] });
  await connected(node, 1);
  const tip = await signedLog(node, [node.aid, peer.aid]);
  await holdAll([peer], tip, 2);
  await peer.restart('SIGTERM', async () => {
    await node.restart('SIGKILL', async () => rmSync(storeFile(node.dir, /\.log$/)));
    expect((await node.cli('status')).stdout).toMatch(
      new RegExp(`GRAVE: The store is damaged, .*lacks? events[^]*${tip.aid}`),
    );
    expect((await node.request('/readyz')).status).toBe(503);
    await signedLog(node);
  });
  await until('the witness to heal', async () => (await node.request('/readyz')).status === 200);
  expect((await node.receipt(tip.interact().signed())).status).toBe(200);
  expect((await node.rpc('alert_list', { after: 0 })).alerts.map(({ type }: any) => type)).toEqual(['damage']);
  await node.restart('SIGTERM', () => expectSound(node));
});

test('a witness that loses both its log and its signing record holds back', async () => {
  const node = await Node.start();
  const tip = await signedLog(node);
  await node.restart('SIGKILL', async () =>
    [storeFile(node.dir, /\.log$/), join(node.dir, 'signing.record')].forEach((file) => rmSync(file)),
  );
  expect((await node.rpc('node_status')).hold).toMatchObject({ reason: 'damaged' });
  const [inception] = tip.history;
  expect((await node.receipt(inception!.signed())).status).toBe(503);
  await node.submit(inception!.interact().stream());
  expect((await node.state(tip.aid)).receipts).toEqual([]);
});

test('a corrupt index row earns no receipt, is logged as an error, and is gone after a restart', async () => {
  const node = await Node.start();
  const tip = await signedLog(node);
  await node.restart('SIGTERM', async () => {
    const level = new Level<string, Buffer>(join(node.dir, 'store'), { valueEncoding: 'buffer' });
    for (const [key, value] of await level.iterator(rangeOf('ps')).all())
      if (key.endsWith(tip.aid)) await level.put(key, value.reverse());
    await level.close();
  });
  const [first, rival] = [tip.interact(), tip.interact()];
  for (const attempt of ['first', 'retry']) expect((await node.receipt(first.signed())).status, attempt).toBe(500);
  await node.logged(/"level":50.*is corrupt/);
  expect((await node.request('/readyz')).status).toBe(503);
  await node.restart();
  expect([(await node.receipt(rival.signed())).status, (await node.receipt(first.signed())).status]).toEqual([
    409, 200,
  ]);
  expect((await node.request('/readyz')).status).toBe(200);
});

test('a node starts and serves its own OOBI, whichever row of its journal or indexes is corrupt', async () => {
  const node = await Node.start();
  await node.put(Log.incept().signed());
  await node.rpc('watch_add', { aid: Log.incept().aid });
  await node.process.stop();
  const openRows = (dir: string) => new Level<string, Buffer>(join(dir, 'store'), { valueEncoding: 'buffer' });
  const level = openRows(copyOf(node.dir));
  const rows = (await level.iterator().all()).filter(([key]) => /^[jp]/.test(key));
  await level.close();
  expect(rows.length).toBeGreaterThan(15);
  for (const [key, value] of rows) {
    const dir = copyOf(node.dir);
    const damaged = openRows(dir);
    await damaged.put(key, value.reverse());
    await damaged.close();
    const config = await loadConfig({ dataDir: dir, http: '127.0.0.1:0', rpc: '127.0.0.1:0', tcp: 'off' }, {});
    const daemon = await startDaemon(config, pino({ level: 'silent' }), () => undefined);
    const { status } = await fetch(daemon.oobi).finally(() => daemon.stop());
    expect(status, key).toBe(200);
  }
});

test('a node starts with an RPC token that is no longer text, and says that it has replaced it', async () => {
  const node = await Node.start();
  await node.restart('SIGTERM', async () => flip(join(node.dir, 'rpc.token'), 3, 7));
  expect((await node.rpc('node_status')).aid).toBe(node.aid);
  await node.logged('is replaced');
});

test('a corrupt row that only a replay reads is named, and is gone after a restart', async () => {
  const node = await Node.start();
  const tip = await signedLog(node);
  await node.restart('SIGTERM', async () => {
    const level = new Level<string, Buffer>(join(node.dir, 'store'), { valueEncoding: 'buffer' });
    const key = PREFIX.positions + numberedKey(tip.aid, 3);
    await level.put(key, (await level.get(key)).reverse());
    await level.close();
  });
  await node.request(`/oobi/${tip.aid}`).catch(() => undefined);
  expect((await node.request('/readyz')).status).toBe(503);
  await node.restart();
  expect((await node.request(`/oobi/${tip.aid}`)).bytes.toString()).toContain(tip.said);
});
