import { randomPasscode, ready, SignifyClient, Tier } from 'signify-ts';
import { afterAll, expect, test } from 'vitest';
import { verifyRequest } from '../../src/kel/index.js';
import { Node } from '../support/keld.js';
import { cleanUp, freePort, scratchFolder, until } from '../support/processes.js';
import { comparable, launchPython, stateSeenByStranger } from './support/kli.js';

afterAll(cleanUp);

test('signify-ts, through KERIA, creates and rotates a witnessed AID', async () => {
  const pool = await Promise.all([Node.start(), Node.start(), Node.start()]);
  const [admin, http, boot] = [await freePort(), await freePort(), await freePort()];
  const keria = launchPython('keria', scratchFolder(), [
    'keria',
    'start',
    '--admin-http-port',
    `${admin}`,
    '--http',
    `${http}`,
    '--boot',
    `${boot}`,
  ]);
  const isUp = async () => {
    if (!keria.isRunning) throw new Error(`KERIA did not start: ${keria.stdout}${keria.stderr}`);
    return fetch(`http://127.0.0.1:${boot}/health`).catch(() => undefined);
  };
  await until('KERIA to start', isUp, 60_000);

  await ready();
  const client = new SignifyClient(`http://127.0.0.1:${admin}`, randomPasscode(), Tier.low, `http://127.0.0.1:${boot}`);
  await client.boot();
  await client.connect();
  const done = (operation: any) => client.operations().wait(operation, { signal: AbortSignal.timeout(60_000) });
  for (const node of pool) await done(await client.oobis().resolve(node.oobi));

  await done(await (await client.identifiers().create('me', { toad: 2, wits: pool.map(({ aid }) => aid) })).op());
  await done(await (await client.identifiers().interact('me', [{ note: 'anchored' }])).op());
  await done(await (await client.identifiers().rotate('me', { toad: 2 })).op());

  const { prefix, state } = await client.identifiers().get('me');
  expect(state).toMatchObject({ s: '2', et: 'rot' });
  for (const node of pool) {
    await until('the last receipts', async () => (await node.state(prefix)).verified?.s === '2');
    expect(comparable((await node.state(prefix)).verified)).toEqual(comparable(state));
  }
  expect(await stateSeenByStranger(pool[2]!, prefix)).toEqual(comparable(state));

  const request = await client.createSignedRequest('me', 'https://service.example/a b?c', { method: 'POST' });
  const verdict = await verifyRequest(request, { keyState: (aid) => pool[0]!.state(aid), now: Date.now() });
  expect(verdict).toMatchObject({ valid: true, aid: prefix });
});
