import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { signBytes } from '../../src/p2p/amino/index.js';
import { type Response, transferHeader } from '../../src/p2p/messages.js';
import { Log } from '../support/controller.js';
import { type Key, keys, witnessKeys } from '../support/keys.js';
import { cleanUp, until } from '../support/processes.js';
import { SimulatedNode } from '../support/simulated-network.js';

const nodes: SimulatedNode[] = [];
afterAll(async () => {
  await Promise.all(nodes.map((node) => node.stop()));
  await cleanUp();
});

async function watcherWith(...messages: Buffer[]) {
  const node = await SimulatedNode.start({ KELD_ROLE: 'watcher', KELD_WATCH: 'all' });
  nodes.push(node);
  await node.parts.intake.takeStream(Buffer.concat(messages), { via: 'operator' });
  return node;
}

const never = () => new Promise<Response>(() => undefined);
const partsAskedOf = (node: SimulatedNode) =>
  node.asked.flatMap((asked) => (asked.type === 'part' ? asked.value.index : []));

test('peers that agree say little, and one difference among many logs is found without listing them', async () => {
  const logs = Array.from({ length: 300 }, () => Log.incept());
  const changed = logs[7]!.interact();
  const streams = logs.map((log) => log.signed());
  const [behind, even, ahead] = [
    await watcherWith(...streams),
    await watcherWith(...streams),
    await watcherWith(...streams, changed.signed()),
  ];
  await behind.pullFrom(even);
  expect(even.asked.map(({ type }) => type)).toEqual(['branches']);
  await behind.pullFrom(ahead);
  expect([behind.summary(changed.aid)!.said, behind.bytesExchanged < 3000]).toEqual([changed.said, true]);
});

test('a log that is not wanted is not looked at again until it changes', async () => {
  const [holder, witness] = [await watcherWith(Log.incept().signed()), await SimulatedNode.start()];
  nodes.push(witness);
  await witness.pullFrom(holder);
  expect(holder.asked.splice(0).map(({ type }) => type)).toEqual(['branches', 'branches', 'branches', 'leaves']);
  await witness.peer.sync.round();
  expect(holder.asked.map(({ type }) => type)).toEqual(['branches']);
});

test('only the missing receipts travel', async () => {
  const [a, b, c] = witnessKeys(3) as [Key, Key, Key];
  const tip = Log.incept({ witnesses: [a, b, c] })
    .interact()
    .interact();
  const full = await watcherWith(tip.stream());
  const short = await watcherWith(tip.history[0]!.witnessed([a, c]), tip.prior!.witnessed(), tip.witnessed());
  const sent: string[] = [];
  full.tamper = (asked, answer) => {
    if (asked.type === 'receipts' && answer.type === 'messages')
      sent.push(...answer.value.messages.map((each) => Buffer.from(each).toString()));
    return answer;
  };
  await short.pullFrom(full);
  expect([sent, short.summary(tip.aid)]).toEqual([
    [expect.stringMatching(/"s":"0"\}-BABAB.{86}$/)],
    full.summary(tip.aid),
  ]);
});

describe('a long log', () => {
  const tip = Array.from({ length: 60 }).reduce<Log>(
    (log) => log.interact({ seals: ['x'.repeat(50_000)] }),
    Log.incept(),
  );
  let holders: SimulatedNode[];
  beforeAll(async () => {
    holders = [await watcherWith(tip.stream()), await watcherWith(tip.stream()), await watcherWith(tip.stream())];
  });
  const reset = () =>
    holders.forEach((holder) =>
      Object.assign(holder, { tamper: (_: unknown, answer: Response) => answer }).asked.splice(0),
    );

  test('arrives in parts from several peers, though one stalls and one sends a bad part', async () => {
    reset();
    const [honest, stalling, lying] = holders as [SimulatedNode, SimulatedNode, SimulatedNode];
    const helper = await watcherWith(tip.stream());
    const offersOnlyParts =
      (tamper: (answer: Response) => Response | Promise<Response>) => (asked: any, answer: Response) =>
        asked.type === 'part' ? tamper(answer) : never();
    helper.tamper = offersOnlyParts((answer) => answer);
    stalling.tamper = offersOnlyParts(never);
    lying.tamper = offersOnlyParts((answer: any) => ({
      ...answer,
      value: { part: { ...answer.value.part, bytes: Buffer.alloc(answer.value.part.bytes.length) } },
    }));
    honest.tamper = async (asked, answer) => {
      if (asked.type === 'part')
        await until('the others to be asked', () => partsAskedOf(helper).length > 1 && partsAskedOf(lying).length > 0);
      return answer;
    };
    const node = await watcherWith();
    for (const other of [helper, stalling, lying]) void node.pullFrom(other);
    await node.pullFrom(honest);
    expect(node.summary(tip.aid)!.said).toBe(tip.said);
    await until('the penalty', () => node.penalties.length > 0);
    expect(new Set(node.penalties.map(({ against }) => against.aid))).toEqual(new Set([lying.aid]));
  });

  test('resumes after a break, without fetching a part twice', async () => {
    reset();
    const [holder] = holders as [SimulatedNode];
    let broken = false;
    holder.tamper = (asked, answer) => {
      if (broken || asked.type !== 'part' || asked.value.index !== 10) return answer;
      broken = true;
      throw new Error('The connection broke.');
    };
    const node = await watcherWith();
    await node.pullFrom(holder);
    expect(node.summary(tip.aid)).toBeUndefined();
    holder.asked.splice(0);
    await node.peer.sync.round();
    expect(node.summary(tip.aid)!.said).toBe(tip.said);
    const ofFirstTransfer = holder.asked.flatMap(({ type, value }) =>
      type === 'part' && value.from === 0 ? value.index : [],
    );
    expect(Math.min(...ofFirstTransfer)).toBe(10);
  });
});

describe('a lie costs only its sender', () => {
  const tip = Log.incept().grow(3);
  const resigned = (liar: SimulatedNode, answer: any, change: object) => {
    const header = { ...answer.value.header, ...change };
    const { raw } = liar.key.sign(signBytes('simulated', 'transfer', transferHeader, header));
    return { ...answer, value: { ...answer.value, header, signature: { type: 'ed25519', value: raw } } };
  };

  test.for<[string, string, (answer: any, liar: SimulatedNode) => any, RegExp]>([
    ['a false total', 'transfer', (answer, liar) => resigned(liar, answer, { total: 2 ** 40 }), /do not add up/],
    [
      'a false size',
      'transfer',
      (answer, liar) => resigned(liar, answer, { size: 2 ** 40, total: 2 ** 24 }),
      /do not add up/,
    ],
    ['a false digest', 'transfer', (answer, liar) => resigned(liar, answer, { digest: Buffer.alloc(32) }), /digest/],
    [
      'a header that it did not sign',
      'transfer',
      (answer) => ({ ...answer, value: { ...answer.value, header: { ...answer.value.header, from: 1 } } }),
      /not signed/,
    ],
    ['a head that it cannot send', 'transfer', () => ({ type: 'unavailable', value: {} }), /cannot send/],
    ['too few hashes', 'branches', () => ({ type: 'branches', value: { hashes: [] } }), /number of hashes/],
    [
      'the answer to another question',
      'leaves',
      () => ({ type: 'messages', value: { messages: [], next: 0 } }),
      /answered a request/,
    ],
    [
      'a forged event',
      'extras',
      () => ({ type: 'messages', value: { messages: [tip.interact({ keys: keys(1) }).signed()], next: 0 } }),
      /signature/,
    ],
  ])('%s', async ([, type, change, reason]) => {
    const [liar, honest, node] = [
      await watcherWith(tip.stream()),
      await watcherWith(tip.stream()),
      await watcherWith(),
    ];
    liar.tamper = (asked, answer) => (asked.type === type ? change(answer, liar) : answer);
    await node.pullFrom(liar);
    await node.pullFrom(honest);
    expect(node.penalties.map(({ against, error }) => [against === liar, error.message])).toEqual([
      [true, expect.stringMatching(reason)],
    ]);
    expect(node.summary(tip.aid)).toEqual(honest.summary(tip.aid));
  });

  test('a false claim that a log names this witness leaves nothing behind', async () => {
    const [liar, witness] = [await watcherWith(tip.stream()), await SimulatedNode.start()];
    nodes.push(witness);
    liar.tamper = (_asked, answer) =>
      answer.type === 'listings'
        ? { ...answer, value: { listings: answer.value.listings.map((each) => ({ ...each, namesYou: true })) } }
        : answer;
    await witness.pullFrom(liar);
    expect([
      liar.asked.some(({ type }) => type === 'transfer'),
      witness.summary(tip.aid),
      witness.parts.store.retention.guests.size,
    ]).toEqual([true, undefined, 0]);
  });

  test('a peer that stalls on a log does not keep it from arriving by another', async () => {
    const [stalling, honest, node] = [
      await watcherWith(tip.stream()),
      await watcherWith(tip.stream()),
      await watcherWith(),
    ];
    stalling.tamper = (asked, answer) => (asked.type === 'transfer' ? never() : answer);
    void node.pullFrom(stalling);
    await until('the stall', () => stalling.asked.some(({ type }) => type === 'transfer'));
    await node.pullFrom(honest);
    expect(node.summary(tip.aid)!.said).toBe(tip.said);
  });
});
