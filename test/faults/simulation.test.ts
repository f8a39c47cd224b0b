import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { Ledger } from '../../src/kel/ledger/ledger.js';
import { signedEventOf, receiptBy } from '../../src/kel/rules/witnessing.js';
import { logStateOf } from '../../src/kel/views/key-state.js';
import { Log } from '../support/controller.js';
import { cleanUp } from '../support/processes.js';
import { SimulatedNode } from '../support/simulated-network.js';
import { Scenario } from './scenario.js';

afterAll(cleanUp);

const WITNESSES = 4;
const ROUNDS_TO_CONVERGE = 10;

const step = fc.record({
  action: fc.constantFrom('interact', 'interact', 'rotate', 'recover', 'equivocate', 'cut', 'cut', 'join', 'restart'),
  log: fc.nat(2),
  node: fc.nat(WITNESSES),
  other: fc.nat(WITNESSES),
});
const scenario = fc.record({
  steps: fc.array(step, { minLength: 25, maxLength: 40 }),
  losses: fc.array(fc.nat(3), { minLength: 64, maxLength: 64 }),
});

test('through partitions, loss and restarts the nodes converge, and no witness signs two events at one position', async () => {
  await fc.assert(
    fc.asyncProperty(scenario, async ({ steps, losses }) => {
      const witnesses = await Promise.all(Array.from({ length: WITNESSES }, () => SimulatedNode.start()));
      const nodes = [...witnesses, await SimulatedNode.start({ KELD_ROLE: 'watcher', KELD_WATCH: 'all' })];
      const pairs = nodes.flatMap((node, place) => nodes.slice(place + 1).map((other) => [node, other] as const));
      const ledgerOf = (node: SimulatedNode) => new Ledger(node.parts.store.tables);
      let draws = 0;
      for (const node of nodes) node.loses = () => losses[draws++ % losses.length] === 0;
      for (const [node, other] of pairs) void node.connect(other);

      const three = { fields: { bt: '3' } };
      const incept = () => Log.incept({ witnesses: witnesses.map(({ aid }) => aid), ...three });
      const tips = [incept(), incept(), incept()];
      let cheat = incept();
      const events = [...tips, cheat];
      // A client sends one witness its whole log, since it cannot know what that witness has missed.
      const send = (event: Log, to: number) => {
        events.push(event);
        return witnesses[to % WITNESSES]!.parts.take(event.stream());
      };
      for (const tip of tips) await send(tip, 0);

      for (const { action, log, node, other } of steps) {
        const [here, there, tip] = [nodes[node]!, nodes[other]!, tips[log]!];
        if (action === 'cut') here.disconnect(there);
        else if (action === 'join') void (here !== there && here.connect(there));
        else if (action === 'restart') await here.restart();
        else if (action === 'equivocate')
          await Promise.all([send(cheat.interact(), other), send((cheat = cheat.interact()), node)]);
        else {
          if (action === 'recover') await send(tip.interact(), other);
          await send((tips[log] = action === 'interact' ? tip.interact() : tip.rotate(three)), node);
        }
      }

      for (const node of nodes) node.loses = () => false;
      await Promise.all(pairs.map(([node, other]) => node.connect(other)));
      const views = () =>
        nodes.map((node) =>
          [...tips, cheat]
            .map(({ aid }) => logStateOf(ledgerOf(node), aid))
            .map((state, place) =>
              place < tips.length ? [state?.verified?.d, state?.receipts.length] : state?.status,
            ),
        );
      const wanted = JSON.stringify(
        nodes.map(() => [
          ...tips.map(({ said }) => [said, WITNESSES]),
          steps.some(({ action }) => action === 'equivocate') ? 'duplicitous' : undefined,
        ]),
      );
      for (let round = 0; round < ROUNDS_TO_CONVERGE && JSON.stringify(views()) !== wanted; round++)
        await Promise.all(nodes.map(({ peer }) => peer.sync.round()));
      expect(JSON.stringify(views())).toBe(wanted);

      for (const witness of witnesses) {
        const ledger = ledgerOf(witness);
        // Whoever holds a receipt, it counts against its signer.
        const signed = [...new Set(events)].filter((event) =>
          nodes.some(
            (node) => ledgerOf(node).find(event) && receiptBy(witness.aid, signedEventOf(ledgerOf(node), event)),
          ),
        );
        for (const event of signed) {
          const rivals = signed.filter((each) => each !== event && each.aid === event.aid && each.sn === event.sn);
          expect(rivals.filter((rival) => rival.establishes === event.establishes)).toEqual([]);
          if (event.establishes) expect(ledger.isOn('head', event)).toBe(true);
        }
      }
      expect(
        nodes
          .flatMap(({ penalties }) => penalties)
          .filter(({ error }) => error.penalty > 1)
          .map(({ error }) => error.message),
      ).toEqual([]);
      await Promise.all(nodes.map((node) => node.stop()));
    }),
    { seed: 8, numRuns: 12, endOnFailure: true },
  );
}, 120_000);

// SEEDS is one seed, or a range such as 0-4999.
const [FIRST_SEED = 0, LAST_SEED = FIRST_SEED] = (process.env.SEEDS ?? (process.env.SOAK ? '0-4999' : '0-7'))
  .split('-')
  .map(Number);

test(
  'through restores, damage, delegation and changes of witnesses, no key signs twice and honest logs converge',
  { timeout: 0 },
  async () => {
    const totals: Record<string, number> = {};
    const failures: string[] = [];
    for (let seed = FIRST_SEED; seed <= LAST_SEED && failures.length < 5; seed++) {
      const scenario = new Scenario(seed);
      await scenario.run().catch((error) => {
        failures.push(`Replay with SEEDS=${seed} npx vitest run --project faults simulation -t restores`);
        console.error(failures.at(-1), error);
      });
      for (const [what, count] of Object.entries(scenario.counts)) totals[what] = (totals[what] ?? 0) + count;
    }
    console.log(`Seeds ${FIRST_SEED} to ${LAST_SEED}`, totals);
    expect(failures).toEqual([]);
  },
);
