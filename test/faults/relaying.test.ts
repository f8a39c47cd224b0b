import { afterEach, expect, test } from 'vitest';
import { P2P_LIMITS } from '../../src/kel/limits.js';
import { decode, encode } from '../../src/p2p/amino/index.js';
import { encodeItems } from '../../src/p2p/gossip/items.js';
import { RELAY } from '../../src/p2p/gossip/relay.js';
import { shardOf } from '../../src/p2p/gossip/topics.js';
import { keptChannel, readAll } from '../../src/p2p/hosts/channels.js';
import type { Transport } from '../../src/p2p/hosts/tcp-transport.js';
import { feedRequest, feedResponse, gossip, type GossipItem } from '../../src/p2p/messages.js';
import { namesOf } from '../../src/p2p/protocols.js';
import { Log } from '../support/controller.js';
import { barePeer, receiptItem } from '../support/gossip.js';
import { witnessKey, witnessKeys } from '../support/keys.js';
import { connected, holdAll, startPeer, traceOf } from '../support/pool.js';
import { cleanUp, until } from '../support/processes.js';

const NO_ROUNDS = { KELD_SYNC_SECONDS: '3600', KELD_POLL_SECONDS: '3600' };
const RELAY_PROTOCOL = '/keld/keld/relay/1.0.0';
const transports: Transport[] = [];
afterEach(async () => {
  await Promise.all(transports.splice(0).map(async (transport) => transport.stop()));
  await cleanUp();
});

/** A node, and a bare peer that is the first of an event's seven witnesses and hears that event's gossip. */
async function withBareWitness() {
  const [node, witness] = [await startPeer({ env: NO_ROUNDS }), witnessKey()];
  const { transport, connection } = await barePeer(node, witness);
  transports.push(transport);
  const event = Log.incept({ witnesses: [witness, node.aid, ...witnessKeys(5)] });
  const [{ gossip: topics }, topic] = [transport.services, namesOf('keld').topic(shardOf(event.aid))];
  const heard: string[] = [];
  topics.addEventListener('message', ({ detail }) => {
    for (const { type, value } of decode(gossip, detail.data).value.items)
      if (type === 'receipt') heard.push(Buffer.from(value.event).toString('latin1').slice(-132, -88));
  });
  topics.subscribe(topic);
  await until('a mesh', () => topics.getMeshPeers(topic).length > 0);
  await connected(node, 1);
  const publish = (item: GossipItem) => topics.publish(topic, encodeItems([item]));
  return { node, witness, event, transport, connection, heard, publish };
}

test('where an event has seven witnesses, the first publishes the receipts of the others together', async () => {
  const first = await startPeer({ env: NO_ROUNDS });
  const others = [];
  while (others.length < 3) others.push(await startPeer({ peers: [first], env: NO_ROUNDS }));
  await connected(first, 3);
  const pool = [first, ...others];
  let event = Log.incept({ witnesses: [...pool.map(({ aid }) => aid), ...witnessKeys(3)], fields: { bt: '4' } });
  const trace = await traceOf(others[0]!);
  const has = (direction: string, protocol: string, leastItems = 0) =>
    trace.some(
      (line: any) =>
        line.direction === direction &&
        line.protocol.includes(protocol) &&
        (line.message.value?.items.length ?? 0) >= leastItems,
    );
  await until('a bundle', async () => {
    await first.receipt(event.signed());
    await holdAll(pool, event, 4);
    event = event.interact();
    // Only receipts that reach it in one turn go together. With no relay, it has at most a receipt and a notice to send.
    return has('out', RELAY_PROTOCOL) && has('in', '/gossip/', 3);
  });
});

test('a witness publishes its own receipt if the first does not relay, or never answers', async () => {
  const { node, witness, event, transport, heard, publish } = await withBareWitness();
  const publishedCount = () => heard.filter((signer) => signer === node.aid).length;
  await publish(receiptItem(witness, event));
  await until('its receipt', () => publishedCount() === 1);
  let asked = 0;
  await transport.handle(RELAY_PROTOCOL, () => void asked++);
  await publish(receiptItem(witness, event.interact()));
  await until('its next receipt', () => publishedCount() === 2);
  expect(asked).toBe(1);
});

test('a node relays only a sound receipt by the peer that asks, of an event that both witness', async () => {
  const { node, witness, event, connection, heard } = await withBareWitness();
  const ask = async (data: Uint8Array) => {
    const channel = keptChannel(await connection.newStream(RELAY_PROTOCOL), 1024);
    await channel.write(data).catch(() => undefined);
    return channel.read().then(
      (answer) => (answer ? 'published' : 'refused'),
      () => 'refused',
    );
  };
  const relay = (item: GossipItem) => ask(encode(RELAY.request, { item }));
  const [notTheNodes, notThePeers] = [Log.incept({ witnesses: [witness] }), Log.incept({ witnesses: [node.aid] })];
  await node.submit(notTheNodes.signed());
  expect([await relay(receiptItem(witness, notTheNodes)), await relay(receiptItem(witness, notThePeers))]).toEqual([
    'refused',
    'refused',
  ]);
  expect(await relay(receiptItem(witness, event))).toBe('published');
  await until('the bundle', () => heard.join().includes(`${node.aid},${witness.text}`));
  expect(node.process.stderr).not.toContain('misbehaved');

  for (const [reason, asking] of [
    ['not its own receipt', () => relay(receiptItem(witnessKey(), event))],
    ['does not verify', () => relay(receiptItem(witness, event, Buffer.alloc(1)))],
    [`over ${P2P_LIMITS.requestBytes} bytes`, () => ask(Buffer.alloc(P2P_LIMITS.requestBytes + 1))],
  ] as const) {
    expect(await asking()).toBe('refused');
    await node.logged(reason);
  }
});

test('a peer that keeps no streams is asked for its feed, and answered, on a stream for each request', async () => {
  const { feed } = namesOf('keld');
  const asked: string[] = [];
  const { transport, connection } = await barePeer(await startPeer(), witnessKey(), {
    [feed]: async (stream) => void asked.push(decode(feedRequest, await readAll(stream, 1024)).type),
  });
  transports.push(transport);
  await until('a request', () => asked.includes('open'));
  const stream = await connection.newStream(feed);
  stream.send(encode(feedRequest, { type: 'open', value: { session: 'one', shards: [] } }));
  const [answer] = await Promise.all([readAll(stream, 1024), stream.close()]);
  expect(decode(feedResponse, answer).type).toBe('done');
});

test('gossip resumes after its stream has failed on a connection that lives on', async () => {
  const { node, event, connection, heard } = await withBareWitness();
  const isGossip = ({ protocol, direction }: (typeof connection.streams)[0]) =>
    protocol.startsWith('/meshsub/') && direction === 'inbound';
  const failed = connection.streams.find(isGossip)!;
  failed.abort(new Error('It failed.'));
  await until('a new stream', () => connection.streams.some((stream) => isGossip(stream) && stream !== failed));
  await node.receipt(event.signed());
  await until('its receipt', () => heard.includes(node.aid));
  expect(connection.status).toBe('open');
});
