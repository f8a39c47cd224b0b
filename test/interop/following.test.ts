import { cpSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { Node } from '../support/keld.js';
import { cleanUp, until } from '../support/processes.js';
import { comparable, KeripyWitness, Kli, oobiAt } from './support/kli.js';
import { issueCredential, shareSchema } from './support/scenarios.js';

afterAll(cleanUp);

const VERSIONS = [
  ['1.1', 'oldKeripy'],
  ['1.2', 'keripy12'],
  ['1.3', 'keripy'],
] as const;

test.concurrent.each(VERSIONS)(
  'a watcher follows keripy %s through a rotation, a recovery, a change of witnesses and a revocation',
  async (version, environment) => {
    const [first, second, watcher] = await Promise.all([
      KeripyWitness.start(undefined, environment),
      KeripyWitness.start(undefined, environment),
      Node.start({ args: ['--role', 'watcher'], env: { KELD_POLL_SECONDS: '1' } }),
    ]);
    const stolen = await Kli.incepted([first, second]);
    const { aid } = stolen;
    await first.serves(aid);
    await watcher.rpc('watch_add', { oobi: oobiAt(first, aid) });
    const reaches = (sn: string, type: string) =>
      until(`the ${type} at ${sn}`, async () => {
        const { verified } = await watcher.state(aid);
        return verified.s === sn && verified.et === type;
      });
    await stolen.as('rotate');
    await reaches('1', 'rot');

    // A copy of the keystore that knows nothing of an interaction rotates in its place.
    const owner = Object.assign(new Kli('keripy'), { aid });
    cpSync(stolen.home, owner.home, { recursive: true });
    await stolen.as('interact', '--receipt-endpoint');
    await reaches('2', 'ixn');
    await owner.as('rotate', '--receipt-endpoint');
    await reaches('2', 'rot');

    // The witness of the watch's OOBI is cut, and is not told.
    await owner.as('rotate', '--receipt-endpoint', '--witness-cut', first.aid, '--toad', '1');
    await reaches('3', 'rot');
    await first.process.stop();

    const { credential } = await issueCredential(owner, await shareSchema(owner), aid);
    const status = async () =>
      (await watcher.rpcResponse('tel_state', { said: credential })).result?.credentials[0]?.status;
    // keripy 1.1 gives registry events to no stranger, so the watcher has them only if they are brought to it.
    if (version === '1.1')
      await watcher.submit(Buffer.from(await owner.as('vc export', '--said', credential, '--tels')));
    await until('the issuance', async () => (await status()) === 'issued');
    await owner.as('vc revoke', '--registry-name', 'members', '--said', credential);
    await until('the revocation', async () => (await status()) === (version === '1.1' ? 'in-doubt' : 'revoked'));

    const state = await watcher.rpc('kel_state', { aid, maxAgeSeconds: 0 });
    expect(comparable(state.verified)).toEqual(await owner.keyState());
    expect(state.witnesses).toMatchObject([{ aid: second.aid, state: 'even' }]);
    const { alerts } = await watcher.rpc('alert_list', { after: 0 });
    expect(alerts.map(({ type }: any) => type)).toEqual([
      'rotation',
      'recovery',
      'rotation',
      ...(version === '1.1' ? [] : ['revocation']),
    ]);
  },
);
