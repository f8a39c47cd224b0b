import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { cleanUp, Running, scratchFolder } from '../support/processes.js';
import { isSoak } from './support.js';

const INPUTS = isSoak ? 30_000 : 1000;

afterAll(cleanUp);

test(`each parser ends ${INPUTS} damaged inputs with a verdict or a refusal, in 256 MB`, async () => {
  const args = [
    '--max-old-space-size=256',
    '--import',
    'tsx',
    join(import.meta.dirname, 'fuzz.ts'),
    String(INPUTS),
    scratchFolder(),
  ];
  const { code, stdout, stderr } = await new Running(process.execPath, args).finished(150 * INPUTS);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toContain(`backups: ${INPUTS} inputs`);
});
