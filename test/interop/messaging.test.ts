import { afterAll, expect, test } from 'vitest';
import { Node } from '../support/keld.js';
import { cleanUp, freePort, until } from '../support/processes.js';
import { comparable, KeripyWitness, Kli, oobiAt, stateSeenByStranger } from './support/kli.js';
import { challenge } from './support/scenarios.js';

afterAll(cleanUp);

test('a challenge and its response, between clients of different witnesses', async () => {
  const [first, second] = await Promise.all([Node.start(), Node.start()]);
  const [asker, responder] = await Promise.all([Kli.incepted([first]), Kli.incepted([second])]);
  await asker.resolve(oobiAt(second, responder.aid), 'peer');
  await responder.resolve(oobiAt(first, asker.aid), 'peer');

  expect(await challenge(asker, responder)).toContain('successfully responded');
  expect(await stateSeenByStranger(second, responder.aid)).toEqual(await responder.keyState());
});

test.for(['the same witness', 'another keld', 'keripy'])('kli query is answered to a mailbox at %s', async (where) => {
  const witness = await Node.start();
  const home =
    where === 'keripy' ? await KeripyWitness.start() : where === 'another keld' ? await Node.start() : witness;
  const [subject, asker] = await Promise.all([Kli.incepted([witness]), Kli.incepted([home])]);
  await asker.resolve(oobiAt(witness, subject.aid));
  // A witness can forward an answer only to a location that it has been given.
  await witness.put(Buffer.from(await (await fetch(home.oobi)).arrayBuffer()));
  await subject.as('rotate');

  await asker.as('query', '--prefix', subject.aid);
  const expected = await subject.keyState();
  expect(expected.s).toBe('1');
  expect(await asker.keyState(subject.aid)).toEqual(expected);
  expect(await stateSeenByStranger(witness, subject.aid)).toEqual(expected);
});

test.for(['ends add', 'mailbox add'])('a mailbox role by kli %s', async (command) => {
  const [witness, mailbox] = await Promise.all([Node.start(), Node.start()]);
  const [owner, sender] = await Promise.all([Kli.incepted([witness]), Kli.incepted([witness])]);
  await owner.resolve(mailbox.oobi);
  await witness.put((await mailbox.request('/oobi')).bytes);
  if (command === 'ends add') {
    await owner.as(command, '--role', 'mailbox', '--eid', mailbox.aid);
    // This command tells only the owner's witnesses.
    await mailbox.put((await witness.request(`/oobi/${owner.aid}/mailbox`)).bytes);
  } else {
    expect(await owner.as(command, '--mailbox', mailbox.aid)).toContain('added');
  }
  await sender.resolve(`${witness.info.http}/oobi/${owner.aid}/mailbox`, 'peer');
  await owner.resolve(oobiAt(witness, sender.aid), 'peer');

  expect(await challenge(owner, sender)).toContain('successfully responded');
  expect((await mailbox.state(sender.aid)).status).toBe('verified');
  const stranger = await Kli.create();
  await stranger.resolve(oobiAt(mailbox, owner.aid, 'mailbox'));
  expect(await stranger.keyState(owner.aid)).toEqual(await owner.keyState());
});

test('a witness reached by TCP only', async () => {
  const port = await freePort();
  const witness = await Node.start({
    args: ['--tcp', `127.0.0.1:${port}`, '--public-url', `tcp://127.0.0.1:${port}/`],
  });
  expect((await witness.request('/oobi')).text).not.toContain('http');
  const kli = await Kli.incepted([witness]);
  await kli.as('interact');
  await kli.as('rotate');

  const expected = await kli.keyState();
  const state = await until('the rotation', async () => (await witness.state(kli.aid)).verified);
  expect(comparable(state)).toEqual({ ...expected, s: '2' });
  expect(await stateSeenByStranger(witness, kli.aid)).toEqual(expected);
});
