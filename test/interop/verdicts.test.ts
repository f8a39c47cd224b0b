import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { readSigned } from '../../src/kel/dialects/index.js';
import { type EventOptions, Log } from '../support/controller.js';
import { Key, keys, witnessKey, witnessKeys } from '../support/keys.js';
import { cleanUp, Running } from '../support/processes.js';
import { type Random, seeded } from '../support/random.js';
import { verified } from '../support/verdicts.js';
import { binOf } from './support/environments.js';

const LOGS_PER_RULE = process.env.SOAK ? 60 : 5;

afterAll(cleanUp);

const rotation = (tip: Log, options: Parameters<Log['rotate']>[0] = {}) => tip.rotate({ next: keys(2), ...options });

function randomLog(random: Random) {
  const someKeys = () =>
    Array.from(
      { length: 2 + random.below(2) },
      () => new Key(random.pick(['ed25519', 'ed25519', 'secp256k1', 'p256'] as const)),
    );
  const options = (): EventOptions => ({ kind: random.pick(['JSON', 'CBOR', 'MGPK'] as const), next: someKeys() });
  let tip = Log.incept({ ...options(), keys: someKeys(), witnesses: witnessKeys(2 + random.below(2)) });
  for (let steps = random.below(5); steps > 0; steps--) {
    const swap = { cuts: [random.pick(tip.witnesses)], adds: witnessKeys(1) };
    tip = random.pick([
      () => tip.interact(options()),
      () => tip.rotate(options()),
      () => tip.rotate({ ...options(), ...swap }),
    ])();
  }
  return tip;
}

const last = (event: Log) => [event.witnessed()];
const signedBy = (event: Log, signers: Key[]) => [
  withAttachments(event.raw, { ...readSigned(event.witnessed()).attachments, controller: event.signatures(signers) }),
];
const flipped = (message: Buffer, at: number) =>
  Buffer.from(message).fill(message[at] === 0x41 ? 'B' : 'A', at, at + 1);

/** Each gives the messages that follow a valid log. Unless it is in VALID, the last of them breaks one rule. */
const RULES: Record<string, (tip: Log) => Buffer[]> = {
  'an interaction': (tip) => last(tip.interact()),
  'a recovery': (tip) => [...last(tip.interact()), ...last(rotation(tip))],
  'a weighted threshold': (tip) => last(rotation(tip, { fields: { kt: tip.next.map(() => '1/2') } })),
  'an abandonment': (tip) => last(rotation(tip, { next: [] })),
  'an approved delegate': (tip) => {
    const dip = Log.incept({ delegator: tip });
    const anchor = tip.approve(dip);
    return [anchor.witnessed(), withAttachments(dip.raw, { controller: dip.signatures(dip.keys), sourceSeal: anchor })];
  },
  'too few signatures': (tip) => signedBy(tip.interact(), tip.keys.slice(1)),
  'one signature twice': (tip) =>
    signedBy(
      tip.interact(),
      tip.keys.map(() => tip.keys[0]!),
    ),
  'too few receipts': (tip) => [tip.interact().witnessed(tip.witnesses.slice(1))],
  "a stranger's keys": (tip) => last(tip.interact({ keys: keys(tip.keys.length) })),
  'a damaged signature': (tip) => ((event) => [flipped(event.witnessed(), event.raw.length + 40)])(tip.interact()),
  'a damaged SAID': (tip) => [flipped(tip.interact().witnessed(), 50)],
  'a wrong prior': (tip) => last(tip.interact({ fields: { p: Log.incept().said } })),
  'a skipped number': (tip) => last(tip.interact({ fields: { s: (tip.sn + 2).toString(16) } })),
  'uncommitted keys': (tip) => last(rotation(tip, { keys: keys(2) })),
  'too few of the next keys': (tip) => last(rotation(tip, { keys: tip.next.slice(1) })),
  'a threshold above the keys': (tip) => last(rotation(tip, { fields: { kt: '9' } })),
  'a next threshold above the keys': (tip) => last(rotation(tip, { fields: { nt: '9' } })),
  'a signing threshold of zero': (tip) => last(rotation(tip, { fields: { kt: '0' } })),
  'weights short of one': (tip) => last(rotation(tip, { fields: { kt: tip.next.map(() => '1/4') } })),
  'a witness threshold above the witnesses': (tip) => last(rotation(tip, { fields: { bt: '9' } })),
  'a witness threshold of zero': (tip) => last(rotation(tip, { fields: { bt: '0' } })),
  'a cut of a stranger': (tip) => last(rotation(tip, { cuts: [witnessKey()] })),
  'a witness added twice': (tip) => ((added) => last(rotation(tip, { adds: [added, added] })))(witnessKey()),
  'an add that is already listed': (tip) => last(rotation(tip, { adds: [tip.witnesses[0]!] })),
  'an add that is also cut': (tip) => last(rotation(tip, { cuts: [tip.witnesses[0]!], adds: [tip.witnesses[0]!] })),
  'an event after abandonment': (tip) =>
    ((ended) => [...last(ended), ...last(ended.interact())])(rotation(tip, { next: [] })),
  'a rival interaction': (tip) => [...last(tip.interact()), ...last(tip.interact())],
  'a rival rotation': (tip) => [...last(rotation(tip)), ...last(rotation(tip))],
  'a recovery past a rotation': (tip) =>
    ((first) => [...last(first), ...last(rotation(first)), ...last(rotation(tip))])(tip.interact()),
  'a delegated rotation with no delegator': (tip) => last(rotation(tip, { fields: { t: 'drt' } })),
  'an unapproved delegate': (tip) => last(Log.incept({ delegator: tip })),
  'an extra field': (tip) => last(tip.interact({ fields: { x: '' } })),
  'a number with a leading zero': (tip) => last(tip.interact({ fields: { s: `0${(tip.sn + 1).toString(16)}` } })),
  'an interaction in an establishment-only log': () => [
    Log.incept({ fields: { c: ['EO'] } })
      .interact()
      .stream(),
  ],
};
const VALID = Object.keys(RULES).slice(0, 5);

/** Validators differ on these. docs/validation.md says what keld does, and here that is whether it accepts. */
const DISPUTED: Record<string, boolean> = {
  'an add that is already listed': true,
  'an add that is also cut': true,
  'a next threshold above the keys': false,
  'a number with a leading zero': false,
  'a delegated rotation with no delegator': false,
};

test('keld and keripy accept the same of random logs with one rule broken', async () => {
  const random = seeded(1);
  const cases = Object.entries(RULES).flatMap(([rule, follow]) =>
    Array.from({ length: LOGS_PER_RULE }, () => {
      const tip = randomLog(random);
      return { rule, messages: [tip.stream(), ...follow(tip)] };
    }),
  );
  const input = cases.map(({ messages }) => `${Buffer.concat(messages).toString('base64')}\n`).join('');
  const script = join(import.meta.dirname, 'support/verdicts.py');
  const { stdout, stderr } = await new Running(binOf('keripy', 'python'), ['-W', 'ignore', script], { input }).finished(
    400_000,
  );
  const theirs = stdout.trim().split('\n');
  expect(theirs.length, stderr).toBe(cases.length);

  for (const [place, { rule, messages }] of cases.entries()) {
    const { states, problems } = verified(...messages);
    const tips = Object.values(states).map(({ d }) => d);
    expect(problems.length === 0, rule).toBe(DISPUTED[rule] ?? VALID.includes(rule));
    if (!(rule in DISPUTED)) expect(JSON.parse(theirs[place]!).sort(), rule).toEqual(tips.sort());
  }
});
