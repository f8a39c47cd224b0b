import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Check, differencesOf, verifyFile } from './streams.js';

interface Expected {
  exit: number;
  /** Each AID's sequence number and SAID. */
  states?: Record<string, [string, string]>;
  /** The verdicts that the problems have, each named once. */
  problems?: string[];
}

/** Runs `keld verify` on streams and exports as people published them. `expected.json` lists them by path. */
export function fieldChecks(folder: string): Check[] {
  const listed: Record<string, Expected> = JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8'));
  return Object.entries(listed).map(([file, { exit, states, problems }]) => ({
    file,
    async differences() {
      const result = await verifyFile(join(folder, file));
      const tips = states && Object.fromEntries(Object.entries(states).map(([aid, [s, d]]) => [aid, { s, d }]));
      const found = differencesOf(result, { exit, states: tips });
      const verdicts = distinct(result.problems.map(({ verdict }: any) => verdict));
      if (problems && verdicts !== distinct(problems))
        found.push(`the verdicts are ${verdicts}, not ${distinct(problems)}`);
      return found;
    },
  }));
}

const distinct = (verdicts: string[]) => JSON.stringify([...new Set(verdicts)].sort());
