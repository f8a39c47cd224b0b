import { afterAll, expect, test } from 'vitest';
import { asRequest, Node } from '../support/keld.js';
import { cleanUp, until } from '../support/processes.js';
import { KeripyWitness, Kli, prefixIn } from './support/kli.js';

afterAll(cleanUp);

const ALIASES = ['a', 'b', 'c', 'd', 'e'];
const MISSED = 6;

async function receiptCount({ http }: KeripyWitness, aid: string, sn: number) {
  const text = await (await fetch(`${http}/receipts?pre=${aid}&sn=${sn}`)).text();
  return ['-BAB', '-BAC', '-BAD'].findIndex((code) => text.includes(`}${code}`)) + 1;
}

test('keld, down for six events of five logs beside keripy 1.1 and 1.3, heals and delivers its receipts', async () => {
  const [older, newer, node] = await Promise.all([
    KeripyWitness.start(undefined, 'oldKeripy'),
    KeripyWitness.start(),
    Node.start(),
  ]);
  const others = [older, newer];
  const kli = await Kli.create([...others, node]);
  const aids: string[] = [];
  for (const alias of ALIASES)
    aids.push(prefixIn(await kli.run('incept', '--alias', alias, '--file', kli.inception([...others, node]))));

  await node.restart('SIGKILL', async () => {
    // kli waits for every witness, so the test does the part of a client that is content with the threshold.
    for (const event of (await kli.unsentInteractions(MISSED, ALIASES)).flat()) {
      const ask = async ({ http }: KeripyWitness) =>
        (await fetch(`${http}/receipts`, asRequest(Buffer.from(event)))).text();
      const receipts = (await Promise.all(others.map(ask))).reverse();
      await Promise.all(others.map(({ http }, place) => fetch(http, asRequest(Buffer.from(receipts[place]!)))));
    }
    // kli itself sends one more event, and hands round no receipt.
    const waiting = kli.start('interact', '--alias', 'a');
    for (const other of others) await until('the last event', () => receiptCount(other, aids[0]!, MISSED + 1), 60_000);
    await waiting.stop('SIGKILL');
  });

  const events = aids.flatMap((aid, place) =>
    Array.from({ length: MISSED + Number(place === 0) }, (_, sn) => [aid, sn + 1] as const),
  );
  const deadline = Date.now() + 30_000;
  for (const [aid, sn] of events) {
    const least = sn > MISSED ? 2 : 3;
    for (const other of others)
      await until(
        `the receipt for ${sn}`,
        async () => (await receiptCount(other, aid, sn)) >= least,
        deadline - Date.now(),
      );
  }
  for (const [place, aid] of aids.entries()) {
    const { status, head, receipts } = await node.state(aid);
    expect([status, Number(head.s), receipts.length]).toEqual(['verified', MISSED + Number(place === 0), 3]);
  }
  await kli.run('rotate', '--alias', 'b');
  expect((await node.state(aids[1]!)).verified).toMatchObject({ s: '7', et: 'rot' });
});
