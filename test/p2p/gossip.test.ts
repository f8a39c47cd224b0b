import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import '../../src/p2p/hosts/polyfill.js';
import { randomBytes } from 'node:crypto';
import { lookup } from 'node:dns';
import { multiaddr } from '@multiformats/multiaddr';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { writeReply } from '../../src/kel/dialects/keri1/write.js';
import { encode } from '../../src/p2p/amino/index.js';
import { SHARDS, shardOf } from '../../src/p2p/gossip/topics.js';
import { checkHello, writeHello } from '../../src/p2p/hello.js';
import { Misbehaviour } from '../../src/p2p/link.js';
import { gossip, type GossipItem, response } from '../../src/p2p/messages.js';
import { readAll } from '../../src/p2p/hosts/exchanges.js';
import { createTransport, type Transport } from '../../src/p2p/hosts/tcp-transport.js';
import { namesOf } from '../../src/p2p/protocols.js';
import { Identity } from '../../src/node/core/identity.js';
import { Log } from '../support/controller.js';
import { type Key, keys, witnessKey } from '../support/keys.js';
import { connected, holdAll, peerCount, startPeer } from '../support/pool.js';
import { cleanUp, until } from '../support/processes.js';
import { SimulatedNode } from '../support/simulated-network.js';

afterAll(cleanUp);

const witness = witnessKey();
const icp = Log.incept({ witnesses: [witness] });
const batch = (...items: GossipItem[]) => encode(gossip, { type: 'batch', value: { items } });

const receipt = (event: Log, signed = event.raw): GossipItem => ({
  type: 'receipt',
  value: {
    event: withAttachments(event.signed(), { couples: [witness.couple(signed)] }),
    witnesses: [witness.text],
    delegator: '',
  },
});
const proof = (...events: Log[]): GossipItem => ({
  type: 'proof',
  value: { aid: icp.aid, stream: Buffer.concat(events.map((event) => event.signed())) },
});

function cutProof(): GossipItem {
  const stream = Buffer.concat([icp, icp.interact(), icp.interact(), icp.interact()].map((event) => event.signed()));
  return { type: 'proof', value: { aid: icp.aid, stream: stream.subarray(0, -10) } };
}

function notice(event: Log, signer: Key, signed?: Buffer): GossipItem {
  const raw = writeReply(`/ksn/${signer.text}`, { ...event.seal, b: [], di: '' }, Date.now());
  const state = { sn: event.sn, said: event.said, receipts: 0, forks: 0, registries: 0 };
  return { type: 'notice', value: { reply: withAttachments(raw, { couples: [signer.couple(signed ?? raw)] }), state } };
}

describe('before it is relayed', () => {
  let node: SimulatedNode;
  beforeAll(async () => {
    node = await SimulatedNode.start({ KELD_ROLE: 'watcher', KELD_WATCH: 'all' });
  });
  afterAll(() => node.stop());

  test.for<[string, Uint8Array]>([
    ['bytes that are not Amino', Buffer.from('junk')],
    ['an oversize batch', batch(...Array(600).fill(receipt(icp)))],
    ['a receipt that signs another event', batch(receipt(icp, icp.interact().raw))],
    ['a forged notice', batch(notice(icp, witness, icp.raw))],
    ['a proof with no fork', batch(proof(icp, icp.interact()))],
    ['a proof whose rival is forged', batch(proof(icp, icp.interact(), icp.interact({ keys: keys(1) })))],
    ['a proof that ends in a cut message', batch(cutProof())],
    ['one forgery among good items', batch(receipt(icp), receipt(icp, Buffer.alloc(1)))],
  ])('gossip is refused for %s', ([, data]) => {
    expect(() => node.peer.inbox.receive(shardOf(icp.aid), data)).toThrow(Misbehaviour);
    expect(node.summary(icp.aid)).toBeUndefined();
  });

  test('gossip that is cut at any byte is refused whole, and so is a receipt that is cut inside it', () => {
    const whole = batch(receipt(icp), receipt(icp.interact()));
    const { value } = receipt(icp) as Extract<GossipItem, { type: 'receipt' }>;
    const cuts = (bytes: Uint8Array) => [...bytes.keys()].map((length) => bytes.subarray(0, length));
    const inside = cuts(value.event).map((event) => batch({ type: 'receipt', value: { ...value, event } }));
    for (const data of [...cuts(whole), ...inside])
      expect(() => node.peer.inbox.receive(shardOf(icp.aid), data)).toThrow(Misbehaviour);
    expect(node.summary(icp.aid)).toBeUndefined();
  });

  test('gossip is refused on the wrong topic, and taken on the right one', async () => {
    expect(() =>
      node.peer.inbox.receive(
        SHARDS.find((shard) => shard !== shardOf(icp.aid))!,
        batch(receipt(icp)),
      ),
    ).toThrow(/wrong topic/);
    await node.peer.inbox.receive(shardOf(icp.aid), batch(receipt(icp), proof(icp, icp.interact(), icp.interact())))
      .work;
    expect(node.summary(icp.aid)).toMatchObject({ sn: 1, forks: expect.toSatisfy((sum) => sum > 0) });
  });

  test('a notice is never key state, and one for an event that does not exist is held against its signer', async () => {
    const liar = await SimulatedNode.start();
    await node.pullFrom(liar);
    const invented = Log.incept().grow(3);
    await node.peer.inbox.receive(shardOf(invented.aid), batch(notice(invented, liar.key))).work;
    expect([node.summary(invented.aid), node.penalties.map(({ error }) => error.message)]).toEqual([
      undefined,
      [expect.stringContaining('does not have')],
    ]);
    await liar.stop();
  });
});

test('a hello holds for one peer id, on one network', () => {
  const { signer, aid } = new Identity(witness.seed);
  const hello = writeHello('main', 'peer', signer);
  expect(checkHello('main', 'peer', hello).text).toBe(aid);
  for (const [network, peer] of [
    ['other', 'peer'],
    ['main', 'thief'],
  ] as const)
    expect(() => checkHello(network, peer, hello)).toThrow(Misbehaviour);
});

describe('over real sockets', () => {
  let forger: Transport;
  afterEach(() => forger.stop());

  test('a forger is dropped and kept out, its forgeries are not relayed, and its neighbours carry on', async () => {
    const first = await startPeer();
    const second = await startPeer({ peers: [first] });
    const names = namesOf('keld');
    forger = await createTransport({
      seed: randomBytes(32),
      network: 'keld',
      listen: '/ip4/127.0.0.1/tcp/0',
      announce: [],
      discovery: false,
      refuses: () => false,
      peers: [first.info.p2p[0]!],
      lookup,
      penaltyOf: () => 0,
    });
    const hello = writeHello('keld', forger.peerId.toString(), new Identity(witness.seed).signer);
    let greeted = false;
    await forger.handle(names.sync, async (stream) => {
      await readAll(stream, 1 << 20);
      // After its hello it answers nothing at all.
      if (greeted) return;
      greeted = true;
      stream.send(encode(response, { type: 'hello', value: hello }));
      await stream.close();
    });
    await forger.start();
    const address = multiaddr(first.info.p2p[0]);
    await forger.dial(address);
    await connected(first, 2);
    const topic = names.topic(shardOf(icp.aid));
    await until('the topic', () => forger.services.gossip.getSubscribers(topic).length > 0);

    for (let count = 0; count < 3; count++)
      await forger.services.gossip.publish(topic, batch(receipt(icp, randomBytes(8))));
    await until('the forger to be dropped', async () => (await peerCount(first)) === 1);
    await forger.dial(address).catch(() => undefined);
    const event = Log.incept({ witnesses: [first.aid, second.aid] });
    await first.receipt(event.signed());
    await holdAll([first, second], event, 2);
    expect([
      await peerCount(first),
      first.process.stderr.includes('Dropped a peer'),
      second.process.stderr.includes('misbehaved'),
    ]).toEqual([1, true, false]);
  });
});
