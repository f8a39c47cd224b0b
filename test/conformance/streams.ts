import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { keld } from '../support/keld.js';

/** One file of the corpus, and what finds the ways in which keld departs from it. */
export interface Check {
  readonly file: string;
  differences(): Promise<string[]> | string[];
}

export interface Case {
  file: string;
  exit?: number;
  /** With none, only the verdicts are known. */
  states?: Record<string, Record<string, unknown>>;
  dialect?: string;
  pending?: string[];
  rejected?: string[];
  duplicitous?: string[];
  refused?: string[];
  /** The code of every problem, in order. */
  codes?: string[];
}

const VERDICTS = {
  pending: ['pending'],
  rejected: ['rejected'],
  duplicitous: ['duplicitous'],
  refused: ['pending', 'rejected'],
};

/** Published files that come with no expected state, and what their descriptions say of them. */
const DESCRIBED: Case[] = [
  ...['affinidi-basic', 'migrated-from-v1', 'recovery', 'native-delegated'].map((name) => ({
    file: `v2-${name}.cesr`,
    exit: 0,
    dialect: 'keri2',
  })),
  { file: 'v2-draft-version-bad-signature.cesr', exit: 1, dialect: 'keri2', codes: ['bad-signature'] },
];

/** A count may be a number or hex text, a lone clause may be nested or not, and no delegator may be null. */
function normalised(label: string, value: any): unknown {
  if (label === 'di') return value ?? '';
  if (!['kt', 'nt', 'bt'].includes(label)) return value;
  if (!Array.isArray(value)) return typeof value === 'string' ? parseInt(value, 16) : value;
  return Array.isArray(value[0]) ? value : [value];
}

export async function verifyFile(path: string) {
  const { code, stdout } = await keld(['verify', path, '--json']);
  return { code, ...JSON.parse(stdout) };
}

export function differencesOf({ code, states, problems }: any, expected: Omit<Case, 'file'>) {
  const found: string[] = [];
  const compare = (what: string, actual: unknown, wanted: unknown) => {
    if (!isDeepStrictEqual(actual, wanted))
      found.push(`${what} is ${JSON.stringify(actual)}, not ${JSON.stringify(wanted)}`);
  };
  const codes = problems.map((problem: any) => problem.code);
  const dialects = [...new Set(Object.values<any>(states).map(({ dialect }) => dialect))];
  compare('the exit code', code, expected.exit ?? Number(problems.length > 0));
  if (expected.exit === 0 || expected.codes) compare('the list of problems', codes, expected.codes ?? []);
  if (expected.dialect) compare('the list of dialects', dialects, [expected.dialect]);
  if (expected.states) compare('the list of AIDs', Object.keys(states).sort(), Object.keys(expected.states).sort());
  for (const [aid, state] of Object.entries(expected.states ?? {})) {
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

/** Runs `keld verify` on each stream of a set, as it stands. */
export function streamChecks(corpus: string, set: string): Check[] {
  const listed: Case[] = JSON.parse(readFileSync(join(corpus, set, 'expected.json'), 'utf8'));
  const present = readdirSync(join(corpus, set));
  return [...listed, ...DESCRIBED.filter(({ file }) => present.includes(file))].map((expected) => ({
    file: `${set}/${expected.file}`,
    differences: async () => differencesOf(await verifyFile(join(corpus, set, expected.file)), expected),
  }));
}
