// Checks keld against a corpus of others' streams and vectors. A file that nothing checks is a failure.
import { existsSync, readdirSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { cleanUp } from '../support/processes.js';
import { browserCheck } from './browser.js';
import { draftChecks } from './drafts.js';
import { minaChecks } from './mina.js';
import { specificationChecks } from './specification.js';
import { streamChecks } from './streams.js';
import { runTendermintVectors } from './tendermint.js';

const [corpus, specification] = process.argv.slice(2).map((path) => resolve(process.env.INIT_CWD ?? '.', path));
if (!corpus || !existsSync(join(corpus, 'rules', 'expected.json'))) {
  console.error(
    'Usage: npm run conformance -- CORPUS [KERI_SPECIFICATION.md]\nThe folder must hold rules/expected.json.',
  );
  process.exit(2);
}

const queue = [
  ...streamChecks(corpus, 'rules'),
  ...streamChecks(corpus, 'public'),
  ...draftChecks(corpus),
  ...minaChecks(corpus),
  browserCheck(corpus),
  ...(specification ? specificationChecks(specification) : []),
];
const checked = new Set([...queue.map(({ file }) => file), 'tendermint/vectors.json']);
const failures = readdirSync(corpus, { recursive: true, withFileTypes: true })
  .filter((entry) => entry.isFile() && !/^(?:expected\.json|.*\.md)$/.test(entry.name))
  .map((entry) => relative(corpus, join(entry.parentPath, entry.name)))
  .filter((file) => !checked.has(file))
  .map((file) => `${file}: it has no runner`);

let passed = 0;
async function work() {
  for (let check = queue.shift(); check; check = queue.shift()) {
    const { file, differences } = check;
    const found = await Promise.resolve()
      .then(differences)
      .catch((error) => [String(error)]);
    failures.push(...found.map((difference) => `${file}: ${difference}`));
    if (found.length === 0) passed++;
  }
}
await Promise.all([work(), work()]);
await cleanUp();
const vectors = runTendermintVectors(corpus);
failures.push(...vectors.failures.map((failure) => `tendermint: ${failure}`));
for (const failure of failures) console.log(`FAILED ${failure}`);
console.log(`${passed + vectors.passed} passed, ${failures.length} failed`);
process.exitCode = failures.length > 0 || passed === 0 ? 1 : 0;
