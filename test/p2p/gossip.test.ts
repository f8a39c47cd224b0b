import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { randomBytes } from 'node:crypto';
import { multiaddr } from '@multiformats/multiaddr';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { writeReply } from '../../src/kel/dialects/keri1/write.js';
import { encode } from '../../src/p2p/amino/index.js';
import { SHARDS, shardOf } from '../../src/p2p/gossip/topics.js';
import { checkHello, writeHello } from '../../src/p2p/hello.js';
import { Misbehaviour } from '../../src/p2p/link.js';
import { gossip, type GossipItem } from '../../src/p2p/messages.js';
import type { Transport } from '../../src/p2p/hosts/tcp-transport.js';
import { namesOf } from '../../src/p2p/protocols.js';
import { Identity } from '../../src/node/core/identity.js';
import { Log } from '../support/controller.js';
import { barePeer, receiptItem } from '../support/gossip.js';
import { type Key, keys, witnessKey } from '../support/keys.js';
import { connected, holdAll, peerCount, startPeer } from '../support/pool.js';
import { cleanUp, until } from '../support/processes.js';
import { SimulatedNode } from '../support/simulated-network.js';

afterAll(cleanUp);

const witness = witnessKey();
const icp = Log.incept({ witnesses: [witness] });
const batch = (...items: GossipItem[]) => encode(gossip, { type: 'batch', value: { items } });

const receipt = (event: Log, signed?: Buffer) => receiptItem(witness, event, signed);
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
    const { value } = receipt(icp);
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
    forger = (await barePeer(first, witness)).transport;
    await connected(first, 2);
    const topic = names.topic(shardOf(icp.aid));
    await until('the topic', () => forger.services.gossip.getSubscribers(topic).length > 0);

    for (let count = 0; count < 3; count++)
      await forger.services.gossip.publish(topic, batch(receipt(icp, randomBytes(8))));
    await until('the forger to be dropped', async () => (await peerCount(first)) === 1);
    await forger.dial(multiaddr(first.info.p2p[0])).catch(() => undefined);
    const event = Log.incept({ witnesses: [first.aid, second.aid] });
    await first.receipt(event.signed());
    await holdAll([first, second], event, 2);
    await first.logged('Dropped a peer');
    expect([await peerCount(first), second.process.stderr.includes('misbehaved')]).toEqual([1, false]);
  });
});
