// Runs `keld verify --json` on every stream of a corpus, and compares the result with the corpus's expectations.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { keld } from '../support/keld.js';
import { runTendermintVectors } from './tendermint.js';

interface Case {
  file: string;
  exit?: number;
  states: Record<string, Record<string, unknown>>;
  /** The expectation holds once the white space outside JSON strings is removed. */
  compact?: boolean;
  pending?: string[];
  rejected?: string[];
  duplicitous?: string[];
  refused?: string[];
}

const SETS = ['rules', 'public'];
const NEEDS_LATER_DIALECT = /^(v2|oldpad)-/;
const VERDICTS = {
  pending: ['pending'],
  rejected: ['rejected'],
  duplicitous: ['duplicitous'],
  refused: ['pending', 'rejected'],
};

/** A count may be a number or hex text, a lone clause may be nested or not, and no delegator may be null. */
function normalised(label: string, value: any): unknown {
  if (label === 'di') return value ?? '';
  if (!['kt', 'nt', 'bt'].includes(label)) return value;
  if (!Array.isArray(value)) return typeof value === 'string' ? parseInt(value, 16) : value;
  return Array.isArray(value[0]) ? value : [value];
}

function compacted(path: string) {
  return readFileSync(path, 'utf8').replace(/("(?:[^"\\]|\\.)*")|\s+/g, '$1');
}

async function differences(path: string, expected: Case) {
  const { code, stdout } = await (expected.compact
    ? keld(['verify', '-', '--json'], { input: compacted(path) })
    : keld(['verify', path, '--json']));
  const { states, problems } = JSON.parse(stdout);
  const found: string[] = [];
  const compare = (what: string, actual: unknown, wanted: unknown) => {
    if (!isDeepStrictEqual(actual, wanted))
      found.push(`${what} is ${JSON.stringify(actual)}, not ${JSON.stringify(wanted)}`);
  };
  compare('the exit code', code, expected.exit ?? Number(problems.length > 0));
  if (expected.exit === 0) compare('the list of problems', problems, []);
  compare('the list of AIDs', Object.keys(states).sort(), Object.keys(expected.states).sort());
  for (const [aid, state] of Object.entries(expected.states)) {
    for (const [label, value] of Object.entries(state))
      compare(`${label} of ${aid}`, normalised(label, states[aid]?.[label]), normalised(label, value));
  }
  const has = (aid: string, verdicts: string[]) =>
    problems.some((problem: any) => problem.aid === aid && verdicts.includes(problem.verdict));
  for (const [group, verdicts] of Object.entries(VERDICTS)) {
    for (const aid of expected[group as keyof typeof VERDICTS] ?? []) {
      if (!has(aid, verdicts)) found.push(`${aid} is not ${group}`);
      if (group !== 'duplicitous' && has(aid, ['duplicitous'])) found.push(`${aid} is called duplicitous`);
    }
  }
  return found;
}

const corpus = process.argv[2] && resolve(process.env.INIT_CWD ?? '.', process.argv[2]);
if (!corpus || !SETS.every((set) => existsSync(join(corpus, set, 'expected.json')))) {
  console.error(
    'Usage: npm run conformance -- CORPUS\nThe folder must hold rules/expected.json and public/expected.json.',
  );
  process.exit(2);
}

const totals = { passed: 0, failed: 0, skipped: 0 };
for (const set of SETS) {
  const cases: Case[] = JSON.parse(readFileSync(join(corpus, set, 'expected.json'), 'utf8'));
  const streams = readdirSync(join(corpus, set)).filter(
    (file) => /\.(cesr|json)$/.test(file) && file !== 'expected.json',
  );
  const queue = [...new Set([...streams, ...cases.map(({ file }) => file)])];
  const work = async () => {
    for (let file = queue.shift(); file; file = queue.shift()) {
      if (NEEDS_LATER_DIALECT.test(file)) {
        console.log(`not yet run: ${set}/${file}`);
        totals.skipped++;
        continue;
      }
      const expected = cases.find((each) => each.file === file);
      const found = expected ? await differences(join(corpus, set, file), expected) : ['it has no expectation'];
      for (const difference of found) console.log(`FAILED ${set}/${file}: ${difference}`);
      totals[found.length > 0 ? 'failed' : 'passed']++;
    }
  };
  await Promise.all([work(), work()]);
}
const vectors = runTendermintVectors(corpus);
for (const failure of vectors.failures) console.log(`FAILED tendermint: ${failure}`);
totals.passed += vectors.passed;
totals.failed += vectors.failures.length;
console.log(`${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`);
process.exitCode = totals.failed > 0 || totals.passed === 0 ? 1 : 0;
