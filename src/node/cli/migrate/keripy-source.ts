import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { packageFile } from '../../base/package-files.js';
import { z } from 'zod';
import { quote } from '../../../kel/refusal.js';
import { OperatorError, reasonOf } from '../../base/errors.js';

const SCRIPT = packageFile('bin/keripy-export.py');

export interface KeripySource {
  readonly python: string;
  readonly name: string;
  readonly alias?: string;
  readonly base?: string;
  readonly keriDir?: string;
  readonly passcode?: string;
}

const bytes = z.string().transform((base64) => Buffer.from(base64, 'base64'));
const recordSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('identity'), aid: z.string(), seed: z.string() }),
  z.object({ type: z.literal('message'), section: z.string(), content: bytes }),
  z.object({ type: z.literal('mail'), aid: z.string(), topic: z.string(), index: z.int().min(0), content: bytes }),
  z.object({ type: z.literal('unreadable'), what: z.string() }),
  z.object({ type: z.literal('error'), message: z.string() }),
]);

/** The identity comes first. */
export type SourceRecord = Exclude<z.output<typeof recordSchema>, { type: 'error' }>;

/** Reads a keripy witness's stores with that keripy itself, which knows their layout and can unlock the seed. */
export async function* readKeripy({
  python,
  name,
  alias,
  base,
  keriDir,
  passcode,
}: KeripySource): AsyncGenerator<SourceRecord> {
  const child = spawn(python, ['-W', 'ignore', SCRIPT]);
  const ended = new Promise<Error | number | null>((resolve) => child.on('error', resolve).on('close', resolve));
  const errors = text(child.stderr).catch(() => '');
  // The passcode goes by a pipe, since arguments are visible to other users.
  child.stdin.on('error', () => undefined).end(JSON.stringify({ name, alias, base, keriDir, passcode }));
  try {
    for await (const line of createInterface({ input: child.stdout })) {
      const record = recordSchema.parse(JSON.parse(line));
      if (record.type === 'error') throw new OperatorError(record.message);
      yield record;
    }
    const result = await ended;
    if (result instanceof Error)
      throw new OperatorError(
        `Cannot run ${python}: ${reasonOf(result)}. Name the Python of your keripy with --python.`,
      );
    if (result !== 0)
      throw new OperatorError(
        `keripy failed to read the witness: ${quote((await errors).trim().split('\n').at(-1) ?? '', 300)}`,
      );
  } finally {
    child.kill();
  }
}
