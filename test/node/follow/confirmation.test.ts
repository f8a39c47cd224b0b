import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { closeFakes, FakeWitness, type Fault, startFollowing } from '../../support/fake-witness.js';
import { cleanUp } from '../../support/processes.js';
import { type Random, seeded } from '../../support/random.js';

afterAll(async () => {
  await closeFakes();
  await cleanUp();
});

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 8) }, (_, seed) => seed);
const STEPS = 25;

const withoutLast = (body: Buffer) => body.subarray(0, Math.max(0, body.lastIndexOf('{"v"')));

const faultsOf = ({ below }: Random): Fault[] => [
  ({ response }) => response.writeHead(500).end(),
  ({ response }) => response.writeHead(404).end(),
  ({ response }) => response.writeHead(429, { 'retry-after': '0' }).end(),
  ({ response }) => response.writeHead(304).end(),
  ({ response }) => response.writeHead(302, { location: '/login' }).end(),
  ({ response }) => response.end('<html>Back soon</html>'),
  ({ response }) => response.end(),
  ({ response }) => response.destroy(),
  ({ response, body }) => response.write(body.subarray(0, below(body.length)), () => response.destroy()),
  ({ response, body }) => response.write(withoutLast(body), () => response.destroy()),
  ({ response, body }) =>
    response.socket!.end(Buffer.concat([Buffer.from('HTTP/1.0 200 OK\r\n\r\n'), withoutLast(body)])),
  ({ response, body }) => response.end(`${withoutLast(body).toString()}{"v":"KERI10JSON000023_","t":"xyz"}`),
  ({ response, body }) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(body),
];

test.concurrent.each(SEEDS)(
  'no state is confirmed later than a newer event met its threshold (seed %i)',
  async (seed) => {
    const random = seeded(seed);
    const { below, pick } = random;
    const routes = () => pick([undefined, ['log', 'oobi'], ['query', 'oobi'], ['oobi']]) as any;
    const pool = await FakeWitness.pool(...Array.from({ length: 2 + below(3) }, routes));
    const threshold = 1 + below(pool.length);
    const fields = { bt: String(threshold) };
    let tip = Log.incept({ witnesses: pool.map(({ key }) => key), fields });
    for (const witness of pool) witness.hold(tip);
    const node = await startFollowing();
    await node.take(tip.witnessed(), ...pool.map(({ location }) => location));
    await node.watch(tip);

    /** In the order in which they were made, each with the time by which enough witnesses had it. */
    const events = [{ said: tip.said, metAt: 0 }];
    const held = new Map(pool.map((witness) => [witness, new Set([tip])]));
    const withReceipts = new Map<Log, Buffer>();
    const faults = faultsOf(random);
    const check = () => {
      const verified = node.ledger.log(tip.aid)!.verified!.said;
      const newer = events[events.findIndex(({ said }) => said === verified) + 1];
      expect(node.confirmations.at(tip.aid) ?? 0).toBeLessThanOrEqual(newer?.metAt ?? Infinity);
    };

    for (let step = 0; step < STEPS; step++) {
      for (const witness of pool) {
        const [fault, share] = [pick(faults), pick([0, 0, 0, 50, 100])];
        witness.fault = (exchange) => below(100) < share && fault(exchange);
      }
      if (below(2) === 0) {
        const established = tip.history.findLast(({ establishes }) => establishes)!;
        tip = pick([
          () => tip.interact(),
          () => tip.interact(),
          () => tip.rotate({ fields }),
          () => established.rotate({ fields }),
        ])();
        const start = below(pool.length);
        const signers = Array.from({ length: threshold }, (_, place) => pool[(start + place) % pool.length]!);
        // The controller may fail before it hands the receipts round.
        const isHandedRound = below(3) > 0;
        withReceipts.set(tip, tip.witnessed(signers.map(({ key }) => key)));
        for (const witness of signers) {
          for (const event of tip.history.filter((each) => !held.get(witness)!.has(each))) {
            held.get(witness)!.add(event);
            witness.add(
              event,
              event === tip && !isHandedRound ? tip.witnessed([witness.key]) : withReceipts.get(event),
            );
          }
        }
        events.push({ said: tip.said, metAt: Date.now() });
        await sleep(2);
      }
      await node.follower.refresh(tip.aid);
      check();
    }

    for (const witness of pool) witness.fault = undefined;
    // A recovery whose receipts were never handed round is taken in only once each of its signers has been asked.
    for (const { aid } of pool) await node.follower.ask(tip.aid, aid);
    for (const { aid } of pool) expect(await node.follower.ask(tip.aid, aid)).toBe(true);
    await node.follower.requireConfirmed(tip.aid, 0);
    expect(node.isAt(tip)).toBe(true);
  },
);
