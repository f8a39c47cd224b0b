// The prover process. It is given one task at a time, and its argument is the folder of its compile cache.
import { chooseBackend } from '../mina/backend.js';
import { compileCache } from '../mina/compile-cache.js';
import { Compiler } from '../mina/compiler.js';
import { CredentialRefusal } from '../refusal.js';
import type { Order, Report } from './prover.js';
import { TASKS } from './tasks.js';

const report = (message: Report): void => void process.send?.(message);

chooseBackend();
const compiler = new Compiler(compileCache(process.argv[2]), (step) => report({ type: 'progress', step }));

async function perform({ task, input }: Order): Promise<Report> {
  try {
    return { type: 'done', output: await TASKS[task](input as never, compiler) };
  } catch (error) {
    if (error instanceof CredentialRefusal) return { type: 'refused', code: error.code, message: error.message };
    return { type: 'failed', reason: error instanceof Error ? error.message : String(error) };
  }
}

process.on('message', (order: Order) => void perform(order).then(report));
process.on('disconnect', () => process.exit());
