import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import type { Node } from '../test/support/keld.js';

export const EVENTS_PER_CALL = 500;
const CALLS_IN_FLIGHT = 4;

/** A `kel_submit` request, made before any clock starts. */
export function submission(messages: Buffer[]) {
  const params = { cesr: Buffer.concat(messages).toString() };
  return {
    events: messages.length,
    body: Buffer.from(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'kel_submit', params })),
  };
}

export function submissions(messages: Buffer[]) {
  return Array.from({ length: Math.ceil(messages.length / EVENTS_PER_CALL) }, (_, call) =>
    submission(messages.slice(call * EVENTS_PER_CALL, (call + 1) * EVENTS_PER_CALL)),
  );
}

/** Sends the calls, and returns events a second. Every event must be accepted. */
export async function submitAll(
  node: Node,
  calls: Iterable<ReturnType<typeof submission>>,
  inFlight = CALLS_IN_FLIGHT,
) {
  const agent = new Agent({ keepAlive: true });
  const options = { method: 'POST', agent, headers: { authorization: `Bearer ${node.token}` } };
  const queue = calls[Symbol.iterator]();
  let total = 0;
  const send = async () => {
    for (let next; !(next = queue.next()).done;) {
      const { events, body } = next.value;
      const answer: any = await new Promise((resolve, reject) =>
        request(node.info.rpc, options, (response) => resolve(json(response)))
          .on('error', reject)
          .end(body),
      );
      if (answer.result?.counts.accepted !== events)
        throw new Error(`Not all accepted: ${JSON.stringify(answer).slice(0, 500)}`);
      total += events;
    }
  };
  const started = performance.now();
  await Promise.all(Array.from({ length: inFlight }, send)).finally(() => agent.destroy());
  return total / ((performance.now() - started) / 1000);
}
