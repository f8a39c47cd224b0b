import { cpSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { Log } from '../support/controller.js';
import { keld, Node } from '../support/keld.js';
import { connected, holdAll, startPeer, stateOf } from '../support/pool.js';
import { cleanUp, until } from '../support/processes.js';
import { comparable, KeripyWitness, Kli, oobiAt } from './support/kli.js';

afterAll(cleanUp);

const startWatcher = () => Node.start({ args: ['--role', 'watcher'], env: { KELD_POLL_SECONDS: '1' } });

test('keripy accepts the replay of a watcher that learnt a log by gossip, and kli works with a gossiping pool', async () => {
  const first = await startPeer();
  const second = await startPeer({ peers: [first] });
  const third = await startPeer({ peers: [second] });
  const watcher = await startPeer({ peers: [third], args: ['--role', 'watcher', '--watch', 'all'] });
  await Promise.all([connected(second, 2), connected(third, 2)]);
  const tip = Log.incept({ witnesses: [first.aid, second.aid, third.aid] }).grow(5);
  for (const event of tip.history) await first.receipt(event.signed());
  await holdAll([watcher], tip, 3);
  await until('every receipt', async () => (await watcher.state(tip.aid)).status === 'verified');

  const kli = await Kli.incepted([first, second, third]);
  await kli.run('import', '--file', kli.file((await watcher.cli('export', tip.aid)).bytes));
  expect(await kli.keyState(tip.aid)).toEqual(comparable((await watcher.state(tip.aid)).verified));
  await kli.as('rotate');
  await until('the rotation', async () => (await stateOf(watcher, kli))?.verified?.s === '1');
  expect(comparable((await watcher.state(kli.aid)).verified)).toEqual(await kli.keyState());
});

test('a watcher follows an AID on keripy witnesses from one OOBI, sees its rotation, and catches a fork between them', async () => {
  const [left, right, watcher] = await Promise.all([KeripyWitness.start(), KeripyWitness.start(), startWatcher()]);
  const kli = await Kli.incepted([left, right]);
  await left.serves(kli.aid);
  expect((await watcher.cli('watch', 'add', oobiAt(left, kli.aid))).stdout).toBe(`Watching ${kli.aid}.\n`);
  await kli.as('rotate');
  const standings = async () => (await watcher.state(kli.aid)).witnesses.map(({ state, sn }: any) => state + sn).join();
  await until('the rotation', async () => (await standings()) === 'even1,even1');
  expect(comparable((await watcher.state(kli.aid)).verified)).toEqual(await kli.keyState());

  // The same keys in two keystores, each of which reaches one witness with its own event.
  const twin = Object.assign(new Kli('keripy'), { aid: kli.aid });
  cpSync(kli.home, twin.home, { recursive: true });
  for (const [keystore, witness] of [
    [kli, left],
    [twin, right],
  ] as const) {
    const event = await keystore.unsentInteraction(witness.aid);
    await fetch(witness.http, { method: 'PUT', headers: { 'content-type': 'application/cesr' }, body: event });
  }
  await until(
    'the fork',
    async () => (await watcher.state(kli.aid)).status === 'duplicitous' && (await standings()).includes('forked2'),
  );
  const [proof] = await watcher.rpc('kel_duplicity', { aid: kli.aid });
  const { stdout } = await keld(['verify', '-', '--json'], { input: Buffer.from(proof.base64, 'base64') });
  expect(JSON.parse(stdout).problems).toContainEqual(
    expect.objectContaining({ verdict: 'duplicitous', aid: kli.aid, sn: '2' }),
  );
  expect((await watcher.rpc('alert_list', { after: 0 })).alerts).toMatchObject([
    { type: 'rotation' },
    { type: 'duplicity' },
  ]);
});

test('kli watcher add, list and adjudicate', async () => {
  const [witness, watcher] = await Promise.all([KeripyWitness.start(), startWatcher()]);
  const [subject, client] = await Promise.all([Kli.incepted([witness]), Kli.incepted([witness])]);
  await client.resolve(oobiAt(witness, subject.aid));
  await client.resolve(watcher.oobi, 'watcher');
  await client.as('watcher add', '--watcher', watcher.aid, '--watched', subject.aid);
  expect(await client.as('watcher list')).toContain(watcher.aid);
  await until('the watch', () => stateOf(watcher, subject));
  expect(await client.as('watcher adjudicate', '--watched', subject.aid, '--poll')).toContain(
    'consistent with the 1 (out of 1',
  );

  await subject.as('rotate');
  await until('the rotation', async () => (await watcher.state(subject.aid)).verified?.s === '1');
  expect(await client.as('watcher adjudicate', '--watched', subject.aid, '--poll')).toContain('are ahead');
  expect(await client.keyState(subject.aid)).toEqual(await subject.keyState());
});
