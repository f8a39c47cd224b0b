import { afterAll, expect, test } from 'vitest';
import { readSigned } from '../../src/kel/dialects/index.js';
import type { KeyEvent } from '../../src/kel/messages.js';
import { Log } from '../support/controller.js';
import { witnessKey } from '../support/keys.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { openServices } from '../support/services.js';

afterAll(cleanUp);

test('a receipt outranks older gossip about its witness, but not a poll', async () => {
  const { sightings, take, store } = await openServices(scratchFolder(), { KELD_WATCH: 'all' });
  const witness = witnessKey();
  const log = Log.incept({ witnesses: [witness] });
  const inception = readSigned(log.signed()).message as KeyEvent;
  await take(log.witnessed());
  sightings.heard(witness.text, inception);
  await take(log.interact().witnessed());
  expect(sightings.view(log.aid)).toMatchObject([{ state: 'even', sn: '1' }]);
  sightings.saw(log.aid, witness.text, [inception]);
  expect(sightings.view(log.aid)).toMatchObject([{ state: 'behind', sn: '0' }]);
  await store.close();
});
