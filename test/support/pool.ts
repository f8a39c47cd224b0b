import type { Log } from './controller.js';
import { Node } from './keld.js';
import { freePort, until } from './processes.js';

export interface PeerOptions {
  peers?: Node[];
  args?: string[];
  env?: Record<string, string>;
  program?: string;
}

/** A node on a p2p port that it keeps across restarts. Unless told otherwise, it talks only to the peers that it is given. */
export async function startPeer({ peers = [], args = [], env = {}, program }: PeerOptions = {}) {
  const links = peers.flatMap(({ info }) => ['--peer', info.p2p[0]!]);
  return Node.start({
    args: ['--p2p', `/ip4/127.0.0.1/tcp/${await freePort()}`, ...links, ...args],
    env: { KELD_DISCOVERY: 'off', ...env },
    program,
  });
}

export const peerCount = async (node: Node): Promise<number> => (await node.rpc('node_status')).peers;

export const connected = (node: Node, count: number) =>
  until(`${count} peers`, async () => (await peerCount(node)) >= count);

export const stateOf = async (node: Node, { aid }: { aid: string }) =>
  (await node.rpcResponse('kel_state', { aid })).result;

/** Waits until every node has this event as its head, with so many receipts. */
export function holdAll(nodes: Node[], event: Log, receipts: number, timeoutMs?: number) {
  const holds = async (node: Node) => {
    const state = await stateOf(node, event);
    return state?.head.d === event.said && state.receipts.length === receipts;
  };
  return until(
    `event ${event.sn} to spread`,
    async () => !(await Promise.all(nodes.map(holds))).includes(false),
    timeoutMs,
  );
}

/** Passes other witnesses' signed locations on to a node, as a client does. */
export async function introduce(to: Node, ...others: Node[]) {
  for (const other of others) await to.put((await other.request('/oobi')).bytes);
}

/** Everything that a node sends to its peers and gets from them from now on, as `keld p2p trace` shows it. */
export async function traceOf(node: Node) {
  const lines: { direction: string; peer: string; protocol: string; bytes: number; message: unknown }[] = [];
  let { last: after } = await node.rpc('p2p_trace', { waitSeconds: 0 });
  const read = async (waitSeconds: number) => {
    const { messages, last } = await node.rpc('p2p_trace', { after, waitSeconds });
    lines.push(...messages.filter(({ id }: any) => id > after));
    after = Math.max(after, last);
  };
  void (async () => {
    while (node.process.isRunning) await read(1);
  })().catch(() => undefined);
  return lines;
}
