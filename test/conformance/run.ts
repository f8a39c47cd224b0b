// Checks keld against a corpus of others' streams and vectors. A file that nothing checks is a failure.
import { existsSync, readdirSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { cleanUp } from '../support/processes.js';
import { draftChecks } from './drafts.js';
import { fieldChecks } from './field.js';
import { minaChecks } from './mina.js';
import { specificationChecks } from './specification.js';
import { streamChecks } from './streams.js';
import { runTendermintVectors } from './tendermint.js';

const located = (path: string) => resolve(process.env.INIT_CWD ?? '.', path);
const { positionals, values } = parseArgs({ allowPositionals: true, options: { field: { type: 'string' } } });
const [corpus, specification] = positionals.map(located);
const field = values.field === undefined ? undefined : located(values.field);
if (
  !corpus ||
  !existsSync(join(corpus, 'rules', 'expected.json')) ||
  (field && !existsSync(join(field, 'expected.json')))
) {
  console.error('Usage: npm run conformance -- CORPUS [KERI_SPECIFICATION.md] [--field FOLDER]');
  console.error('CORPUS must hold rules/expected.json, and FOLDER must hold expected.json.');
  process.exit(2);
}

const queue = [
  ...streamChecks(corpus, 'rules'),
  ...streamChecks(corpus, 'public'),
  ...draftChecks(corpus),
  ...minaChecks(corpus),
  ...(specification ? specificationChecks(specification) : []),
];
const failures = unchecked(corpus, [...queue.map(({ file }) => file), 'tendermint/vectors.json']);
if (field) {
  const checks = fieldChecks(field);
  failures.push(
    ...unchecked(
      field,
      checks.map(({ file }) => file),
    ),
  );
  queue.push(...checks);
}

function unchecked(folder: string, checked: string[]) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !/^(?:expected\.json|.*\.md)$/.test(entry.name))
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .filter((file) => !checked.includes(file))
    .map((file) => `${file}: it has no runner`);
}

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
