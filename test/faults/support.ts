import { expect } from 'vitest';
import { Log } from '../support/controller.js';
import type { Node } from '../support/keld.js';

export const isSoak = process.env.SOAK !== undefined;

/** Clients that send event after event until the node is gone. Returns each event whose receipt was seen, with that receipt. */
export async function loadUntilGone(node: Node, clients: number, onReceipt: (count: number) => void = () => undefined) {
  const seen = new Map<Log, Buffer>();
  const send = async () => {
    for (let log = Log.incept({ witnesses: [node.aid] }); log.sn < 5000; log = log.grow(1)) {
      const answer = await node.receipt(log.signed()).catch(() => undefined);
      if (answer?.status !== 200) return;
      onReceipt(seen.set(log, answer.bytes).size);
    }
  };
  await Promise.all(Array.from({ length: clients }, send));
  return seen;
}

/** Every receipt is still held, and the rival of each log's last one, the likeliest to have been lost, is refused. */
export async function expectRemembered(node: Node, seen: Map<Log, Buffer>) {
  const tips = new Map([...seen.keys()].map((event) => [event.aid, event]));
  for (const tip of tips.values()) {
    const { status, text } = await node.request(`/log?pre=${tip.aid}`);
    expect(status).toBe(200);
    // A signature's own digits are the last 86 characters, under any code.
    for (const event of tip.history) expect(text).toContain(seen.get(event)!.toString().slice(-86));
    const rival = tip.establishes ? tip.prior?.rotate() : tip.prior!.interact();
    if (rival) expect((await node.receipt(rival.signed())).status).toBe(409);
  }
}

export async function expectSound(node: Node) {
  expect(await node.cli('store', 'check')).toMatchObject({ code: 0, stdout: expect.stringContaining('is sound') });
}
