import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { median } from './load.js';

const SIZES = [1000, 100_000];
const LOGS_PER_CALL = 1000;
const ROUNDS = 9;

/** The calls behind the console's views, on one node as it grows. The page itself draws only 50 rows at any size. */
export async function benchConsole() {
  const node = await Node.start();
  const tip = Log.incept().grow(24);
  await node.submit(tip.stream());
  const calls: Record<string, [method: string, params: object]> = {
    'a page of AIDs': ['kel_list', { cursor: 'EH' }],
    'a whole AID': ['kel_list', { search: tip.aid }],
    'a search that reads every AID': ['kel_list', { search: tip.aid.slice(20, 32) }],
    'a timeline of 25 events': ['kel_timeline', { aid: tip.aid, limit: 25 }],
  };
  const first: Record<string, number> = {};
  let held = 0;
  for (const size of SIZES) {
    for (; held < size; held += LOGS_PER_CALL)
      await node.submit(...Array.from({ length: LOGS_PER_CALL }, () => Log.incept().signed()));
    for (const [name, call] of Object.entries(calls)) {
      const times: number[] = [];
      for (let round = 0; round < ROUNDS; round++) {
        const started = performance.now();
        await node.rpc(...call);
        times.push(performance.now() - started);
      }
      const time = median(times);
      console.log(
        `  ${size} AIDs, ${name}: ${time.toFixed(1)} ms, ${(time / (first[name] ??= time)).toFixed(1)} times that at ${SIZES[0]}`,
      );
    }
  }
}
