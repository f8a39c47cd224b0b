import { afterAll, expect, test } from 'vitest';
import { readSigned } from '../../../src/kel/dialects/index.js';
import type { KeyEvent } from '../../../src/kel/messages.js';
import { Log } from '../../support/controller.js';
import { witnessKey } from '../../support/keys.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { openParts } from '../../support/parts.js';

afterAll(cleanUp);

test('a receipt outranks older gossip about its witness, but not a poll', async () => {
  const { witnessStates, take, store } = await openParts(scratchFolder(), { KELD_WATCH: 'all' });
  const witness = witnessKey();
  const log = Log.incept({ witnesses: [witness] });
  const inception = readSigned(log.signed()).message as KeyEvent;
  await take(log.witnessed());
  witnessStates.heard(witness.text, inception);
  await take(log.interact().witnessed());
  expect(witnessStates.view(log.aid)).toMatchObject([{ state: 'even', sn: '1' }]);
  witnessStates.saw(log.aid, witness.text, [inception]);
  expect(witnessStates.view(log.aid)).toMatchObject([{ state: 'behind', sn: '0' }]);
  await store.close();
});
