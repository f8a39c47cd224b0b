import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { connected, startPeer } from '../test/support/pool.js';
import { until } from '../test/support/processes.js';
import { median, newLogs, sendEvents, targetOf } from './load.js';

const [CLIENTS, LOGS_PER_CLIENT, ROUNDS] = [64, 5, 5];

async function untilVerified(node: Node, tips: Log[]) {
  const headers = { authorization: `Bearer ${node.token}` };
  for (let start = 0; start < tips.length; start += CLIENTS) {
    const some = tips.slice(start, start + CLIENTS);
    const body = JSON.stringify(
      some.map(({ aid }, id) => ({ jsonrpc: '2.0', id, method: 'kel_state', params: { aid } })),
    );
    const isDone = async () => {
      const answers: any = await (await fetch(node.info.rpc, { method: 'POST', headers, body })).json();
      return some.every(({ said }, place) => answers[place].result?.verified?.d === said) || void (await sleep(75));
    };
    await until('the receipts to spread', isDone, 120_000);
  }
}

/** Events a second until every node has given its receipt. With gossip, every node must also hold all three. */
async function measure(nodes: Node[], gossiping: boolean) {
  const targets = nodes.map(targetOf);
  const clients = newLogs(
    nodes.map(({ aid }) => aid),
    CLIENTS,
    LOGS_PER_CLIENT,
  );
  const tips = clients.flat().filter(({ sn }) => sn === 19);
  const settled = async () => {
    // A log is verified only when each of its events has all three receipts.
    if (gossiping) await Promise.all(nodes.map((node) => untilVerified(node, tips)));
  };
  return (await sendEvents(() => (gossiping ? targets.slice(0, 1) : targets), clients, settled)).perSecond;
}

/** A witness with two gossiping peers, beside three witnesses that are each sent every event. The rounds take turns. */
export async function benchGossip() {
  const apart = [await Node.start(), await Node.start(), await Node.start()];
  const pool: Node[] = [];
  while (pool.length < 3) pool.push(await startPeer({ peers: [...pool] }));
  await Promise.all(pool.map((node) => connected(node, 2)));

  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++)
    rounds.push({ unconnected: await measure(apart, false), gossiping: await measure(pool, true) });
  // The first round warms the nodes up.
  const counted = rounds.slice(1);
  const row = (name: keyof (typeof counted)[0]) => ({
    'events/s': Math.round(median(counted.map((each) => each[name]))),
  });
  console.table({ unconnected: row('unconnected'), gossiping: row('gossiping') });
  const ratios = counted.map(({ unconnected, gossiping }) => gossiping / unconnected);
  const each = ratios.map((ratio) => ratio.toFixed(2)).join(', ');
  console.log(`The gossiping pool gives ${median(ratios).toFixed(2)} times the receipts per second (${each}).`);
}
