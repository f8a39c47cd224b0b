import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { witnessKey } from '../test/support/keys.js';
import { locationOf } from '../test/support/static-site.js';
import { threadTimesOf } from './usage.js';

const PROBES = 1000;
const times = <T>(count: number, make: () => T) => Array.from({ length: count }, make);

async function put(node: Node, messages: Buffer[], each = 500) {
  for (let start = 0; start < messages.length; start += each) {
    const { status, text } = await node.put(...messages.slice(start, start + each));
    if (status !== 204) throw new Error(`The messages were refused: ${text.slice(0, 300)}`);
  }
}

/** A node that holds `size` of something, and a probe of work that should cost the same at any size. */
interface Case {
  usual: number;
  env?: (size: number) => Record<string, string>;
  prepare: (node: Node, size: number, url: string) => Promise<() => () => Promise<unknown>>;
}

const CASES: Record<string, Case> = {
  guests: {
    usual: 2000,
    env: (size) => ({ KELD_GUEST_COUNT: String(size) }),
    prepare: async (node, size) => {
      const guests = (count: number) => times(count, () => Log.incept().signed());
      await put(node, guests(size));
      return (more = guests(PROBES)) =>
        () =>
          put(node, more);
    },
  },
  'waiting queries': {
    usual: 1000,
    prepare: async (node, size) => {
      const incept = () => Log.incept({ witnesses: [node.aid] });
      let asked = incept();
      const signers = times(size / 50, incept);
      let number = 1_000_000;
      const query = (signer: Log) => signer.query('logs', { i: asked.aid, s: (number++).toString(16), src: node.aid });
      await put(node, [
        ...[asked, ...signers].map((log) => log.signed()),
        ...signers.flatMap((signer) => times(50, () => query(signer))),
      ]);
      return (events = times(PROBES, () => (asked = asked.interact()).signed())) =>
        () =>
          put(node, events, 5);
    },
  },
  'delegators in a chain': {
    usual: 200,
    prepare: async (node, size) => {
      const delegate = (delegator: Log) => {
        const inception = Log.incept({ delegator });
        return { inception, approval: delegator.approve(inception) };
      };
      let last = Log.incept();
      const chain = [last.signed()];
      while (chain.length < 2 * size) {
        const { inception, approval } = delegate(last);
        chain.push(inception.signed(), approval.signed());
        last = inception;
      }
      await node.submit(...chain);
      const sibling = () => {
        const { inception, approval } = delegate(last);
        last = approval;
        return [inception.signed(), approval.signed()];
      };
      return (events = times(PROBES / 2, sibling).flat()) =>
        () =>
          node.submit(...events);
    },
  },
  mailboxes: {
    usual: 2000,
    prepare: async (node, size) => {
      // Each receipt goes to its controller's mailbox.
      const owners = (count: number) => times(count, () => Log.incept({ witnesses: [node.aid] }).signed());
      await put(node, owners(size));
      return (more = owners(PROBES)) =>
        () =>
          put(node, more);
    },
  },
  locations: {
    usual: 1000,
    prepare: async (node, size, url) => {
      const located = () => {
        const key = witnessKey();
        const log = Log.incept({ witnesses: [node.aid, key], fields: { bt: '1' } });
        return [log.signed(), locationOf(key, url)];
      };
      await put(node, times(size, located).flat());
      return (more = times(PROBES / 2, located).flat()) =>
        () =>
          put(node, more);
    },
  },
};

/** The main thread's time for each of the same messages, on nodes that hold the usual amount of something and ten times that. */
export async function benchGrowth() {
  const notKeld = createServer((_request, response) => response.writeHead(404).end());
  await new Promise<void>((resolve) => notKeld.listen(0, '127.0.0.1', resolve));
  const url = `http://127.0.0.1:${(notKeld.address() as AddressInfo).port}/`;
  const rows: Record<string, object> = {};
  for (const [name, { usual, env, prepare }] of Object.entries(CASES)) {
    const sides = [];
    for (const size of [usual, 10 * usual]) {
      const node = await Node.start({ env: env?.(size) ?? {} });
      sides.push({ node, newProbe: await prepare(node, size, url), least: Infinity });
    }
    // The least of several turns, so that neither side is judged while its code is still being compiled.
    for (const side of times(5, () => sides).flat()) {
      const probe = side.newProbe();
      const before = threadTimesOf(side.node.info.pid).main;
      await probe();
      await sleep(50);
      side.least = Math.min(side.least, (threadTimesOf(side.node.info.pid).main - before) / PROBES);
    }
    const [few, many] = sides.map(({ least }) => Math.round(least)) as [number, number];
    rows[name] = { usual, 'µs a message': few, 'at ten times that': many, ratio: Number((many / few).toFixed(2)) };
    await Promise.all(sides.map(({ node }) => node.process.stop('SIGKILL')));
  }
  notKeld.close().closeAllConnections();
  console.table(rows);
}
