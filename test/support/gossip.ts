import '../../src/p2p/hosts/polyfill.js';
import { randomBytes } from 'node:crypto';
import { lookup } from 'node:dns';
import type { StreamHandler } from '@libp2p/interface';
import { multiaddr } from '@multiformats/multiaddr';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { Identity } from '../../src/node/core/identity.js';
import { encode } from '../../src/p2p/amino/index.js';
import { writeHello } from '../../src/p2p/hello.js';
import { readAll } from '../../src/p2p/hosts/channels.js';
import { createTransport } from '../../src/p2p/hosts/tcp-transport.js';
import { type GossipItem, response } from '../../src/p2p/messages.js';
import { namesOf } from '../../src/p2p/protocols.js';
import type { Log } from './controller.js';
import type { Node } from './keld.js';
import type { Key } from './keys.js';

export const receiptItem = (witness: Key, event: Log, signed = event.raw) =>
  ({
    type: 'receipt',
    value: {
      event: withAttachments(event.signed(), { couples: [witness.couple(signed)] }),
      witnesses: [witness.text],
      delegator: '',
    },
  }) satisfies GossipItem;

/** A libp2p node that dials a pool port and answers the hello as this witness. Beyond that it has only `handlers`. */
export async function barePeer(node: Node, witness: Key, handlers: Record<string, StreamHandler> = {}) {
  const transport = await createTransport({
    seed: randomBytes(32),
    network: 'keld',
    listen: '/ip4/127.0.0.1/tcp/0',
    announce: [],
    discovery: false,
    refuses: () => false,
    peers: [node.info.p2p[0]!],
    lookup,
    penaltyOf: () => 0,
  });
  const hello = writeHello('keld', transport.peerId.toString(), new Identity(witness.seed).signer);
  let greeted = false;
  await transport.handle(namesOf('keld').sync, async (stream) => {
    await readAll(stream, 1 << 20);
    if (greeted) return;
    greeted = true;
    stream.send(encode(response, { type: 'hello', value: hello }));
    await stream.close();
  });
  for (const [protocol, handler] of Object.entries(handlers)) await transport.handle(protocol, handler);
  await transport.start();
  return { transport, connection: await transport.dial(multiaddr(node.info.p2p[0])) };
}
