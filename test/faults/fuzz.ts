// Feeds each parser its inputs. The test runs this in a process of its own, with a cap on time and memory.
import { seeded } from '../support/random.js';
import { TARGETS } from './fuzz-targets.js';

/** Of processor time, so that a busy machine does not trip it. */
const MAX_MICROSECONDS_PER_INPUT = 2_000_000;

const [inputs, folder = ''] = [Number(process.argv[2]), process.argv[3]];
for (const [name, { input, run, refusal }] of Object.entries(TARGETS)) {
  const random = seeded(name.length);
  for (let count = 0; count < inputs; count++) {
    const [bytes, before] = [input(random), process.cpuUsage()];
    try {
      await run(bytes, folder);
      if (process.cpuUsage(before).user > MAX_MICROSECONDS_PER_INPUT) throw new Error('It took too long.');
    } catch (error) {
      if (refusal && error instanceof refusal) continue;
      throw new Error(`${name}, input ${count}: ${bytes.toString('base64')}`, { cause: error });
    }
  }
  console.log(`${name}: ${inputs} inputs`);
}
