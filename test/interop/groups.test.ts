import { afterAll, expect, test } from 'vitest';
import { checkSignedBy, readKliSignatures } from '../../src/attest/controller-signatures.js';
import { requireVerified } from '../../src/attest/aid-state.js';
import { lookUpLineage } from '../../src/kel/views/lineage.js';
import { Node } from '../support/keld.js';
import { cleanUp } from '../support/processes.js';
import { comparable, Kli, oobiAt, prefixIn, stateSeenByStranger } from './support/kli.js';

afterAll(cleanUp);

test('a two-member multisig incepts and rotates, at witnesses that lack the logs of its members', async () => {
  const [home, ...pool] = await Promise.all([Node.start(), Node.start(), Node.start()]);
  const members = await Promise.all([Kli.incepted([home!]), Kli.incepted([home!])]);
  const each = <T>(act: (member: Kli, other: Kli) => Promise<T>) =>
    Promise.all(members.map((member, place) => act(member, members[1 - place]!)));
  await each(async (member, other) => {
    for (const oobi of [oobiAt(home!, other.aid), ...pool.map((node) => node.oobi)]) await member.resolve(oobi);
  });

  const aids = members.map(({ aid }) => aid);
  const inception = { aids, transferable: true, wits: pool.map(({ aid }) => aid), toad: 2, isith: '2', nsith: '2' };
  const [output] = await each((member) =>
    member.as('multisig incept', '--group', 'group', '--file', member.file(inception)),
  );
  const group = /Identifier:\s+(\S+)/.exec(output!)![1]!;

  await each((member) => member.as('rotate'));
  await each((member, other) => member.as('query', '--prefix', other.aid));
  const roles = aids.flatMap((aid) => ['--smids', aid, '--rmids', aid]);
  await each((member) => member.run('multisig rotate', '--alias', 'group', '--isith', '2', '--nsith', '2', ...roles));

  const expected = await members[0]!.keyState(group);
  expect(expected).toMatchObject({ s: '1', et: 'rot', kt: '2' });
  expect(await members[1]!.keyState(group)).toEqual(expected);
  for (const node of pool) expect(comparable((await node.state(group)).verified)).toEqual(expected);
  expect(await stateSeenByStranger(pool[1]!, group)).toEqual(expected);

  // Each member's output of kli sign counts towards the group's threshold, as a Mina credential needs.
  const outputs = await each((member) => member.run('sign', '--alias', 'group', '--text', 'text'));
  const standing = requireVerified(group, await lookUpLineage((aid) => pool[0]!.state(aid), group));
  const signatures = outputs.flatMap(readKliSignatures);
  expect(() => checkSignedBy(standing, 'text', signatures)).not.toThrow();
  expect(() => checkSignedBy(standing, 'text', signatures.slice(1))).toThrow('1 of the AID');
});

test.for(['shared', 'separate'])('delegated inception and rotation, with %s witness pools', async (pools) => {
  const upper = await Promise.all([Node.start(), Node.start()]);
  const lower = pools === 'shared' ? upper : await Promise.all([Node.start(), Node.start()]);
  const [delegator, delegate] = await Promise.all([
    Kli.incepted(upper),
    Kli.create([...new Set([...upper, ...lower])]),
  ]);
  for (const node of pools === 'shared' ? [] : lower) await delegator.resolve(node.oobi);
  await delegate.resolve(oobiAt(upper[0]!, delegator.aid));
  await delegate.run('incept', '--alias', 'proxy', '--file', delegate.inception(upper));
  // After approving a rotation, this command prints an error about its own records, whichever witness it uses.
  const confirm = async () => {
    const { stdout } = await delegator.start('delegate confirm', '--alias', 'me', '--interact', '--auto').finished();
    expect(stdout).toContain('event committed');
  };

  const [output] = await Promise.all([
    delegate.as('incept', '--proxy', 'proxy', '--file', delegate.inception(lower, { delpre: delegator.aid })),
    confirm(),
  ]);
  delegate.aid = prefixIn(output);
  await Promise.all([delegate.as('rotate', '--proxy', 'proxy'), confirm()]);

  const expected = await delegate.keyState();
  expect(expected).toMatchObject({ s: '1', et: 'drt', di: delegator.aid });
  for (const node of lower) expect(comparable((await node.state(delegate.aid)).verified)).toEqual(expected);
  expect(await stateSeenByStranger(lower[1]!, delegate.aid)).toEqual(expected);
});
