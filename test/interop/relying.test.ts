import { afterAll, expect, test } from 'vitest';
import { keld, Node } from '../support/keld.js';
import { cleanUp } from '../support/processes.js';
import { comparable, KeripyWitness, Kli, oobiAt, prefixIn } from './support/kli.js';

afterAll(cleanUp);

test('a stranger resolves an AID at a keripy witness, and checks what kli signed before and after a rotation', async () => {
  const [keripy, node] = await Promise.all([KeripyWitness.start(), Node.start()]);
  const kli = await Kli.create([keripy, node]);
  const weights = ['1/2', '1/2', '1/4'];
  const inception = kli.inception([keripy, node], { icount: 3, isith: weights, ncount: 3, nsith: weights });
  const aid = prefixIn(await kli.as('incept', '--file', inception));
  const crlf = `@${kli.file('première ligne\r\nseconde\r\n')}`;
  const signed = await kli.as('sign', '--text', crlf);

  const verify = async (text: string, signatures: string, ...args: string[]) => {
    const command = ['signature', 'verify', aid, '--text', text, '--json', '--data-dir', node.dir, ...args];
    return JSON.parse((await keld(command, { input: signatures })).stdout);
  };
  const text = 'première ligne\nseconde\n';
  expect(await verify(text, signed, '--max-age-seconds', '60')).toMatchObject({ valid: true, signers: [0, 1, 2] });
  expect(await verify(crlf, signed)).toMatchObject({ valid: false, code: 'line-endings' });
  expect(await verify(text, signed.replace(/^1.*/, ''))).toMatchObject({ valid: false, code: 'below-threshold' });

  await kli.as('rotate');
  expect(await verify(text, signed)).toMatchObject({ valid: false, code: 'retired-keys' });
  expect(await verify(text, signed, '--at', '0')).toMatchObject({ valid: true, current: false });

  await keripy.serves(aid);
  const { code, stdout } = await keld(['resolve', oobiAt(keripy, aid), '--json']);
  const { verified, witnesses } = JSON.parse(stdout);
  expect([code, witnesses.map(({ state }: any) => state)]).toEqual([0, ['even', 'even']]);
  expect(comparable(verified)).toEqual(await kli.keyState(aid));
});
