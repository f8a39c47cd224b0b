import { z } from 'zod';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { parse } from '../formats/values.js';
import { CredentialRefusal } from '../refusal.js';

const FILE_ID = Buffer.from('MINA_SNARK_KEYS\n');
const HEADER_VERSION = 1;
const LENGTH_WIDTH = 10;

/** The most of a file that its header can take up. */
export const HEAD_BYTES = FILE_ID.length + ATTEST_LIMITS.keyFileHeaderBytes;

const count = z.int().min(0);
const amount = z.string().regex(/^\d+$/);
const flat = z.record(z.string(), z.union([z.string(), count]));

// Mina has written three layouts: with `commits` and `commit_date`, with `commit`, and with neither.
const headerSchema = z.object({
  header_version: z.literal(HEADER_VERSION),
  kind: z.object({ type: z.string(), identifier: z.string() }),
  constraint_constants: z.object({
    sub_windows_per_window: count,
    ledger_depth: count,
    work_delay: count,
    block_window_duration_ms: count,
    transaction_capacity: z.union([z.object({ two_to_the: count }), z.object({ txns_per_second_x10: count })]),
    pending_coinbase_depth: count,
    coinbase_amount: amount,
    supercharged_coinbase_factor: count,
    account_creation_fee: amount,
    // Its field names have changed between releases.
    fork: flat.nullish(),
  }),
  commits: z.object({ mina: z.string(), marlin: z.string() }).optional(),
  commit: z.string().optional(),
  length: count,
  commit_date: z.string().optional(),
  constraint_system_hash: z.string(),
  identifying_hash: z.string(),
});

export type KeyFileHeader = z.output<typeof headerSchema>;

/** Reads the header from the start of a file of `size` bytes. Proving keys are large, so the body need not be there. */
export function readKeyFileHeader(start: Buffer, size: number): { header: KeyFileHeader; bodyOffset: number } {
  if (!start.subarray(0, FILE_ID.length).equals(FILE_ID.subarray(0, start.length)))
    throw new CredentialRefusal('bad-key-file', 'The key file does not start with the line MINA_SNARK_KEYS.');
  const end = start.subarray(0, HEAD_BYTES).indexOf('\n', FILE_ID.length);
  if (end < 0) {
    throw size < HEAD_BYTES
      ? new CredentialRefusal('truncated-key-file', 'The key file is cut short within its header.')
      : new CredentialRefusal(
          'bad-key-file',
          `The key file's header exceeds ${ATTEST_LIMITS.keyFileHeaderBytes} bytes.`,
        );
  }
  const header = parseHeader(start.toString('utf8', FILE_ID.length, end));
  if (size < header.length)
    throw new CredentialRefusal('truncated-key-file', `The key file is cut short: ${size} of ${header.length} bytes.`);
  if (size > header.length)
    throw new CredentialRefusal(
      'bad-key-file',
      `The key file has ${size} bytes, and its header says ${header.length}.`,
    );
  return { header, bodyOffset: end + 1 };
}

/** The length counts the header too, so it is padded to a fixed width. */
export function writeKeyFile(header: Omit<KeyFileHeader, 'length'>, body: Uint8Array): Buffer {
  const json = JSON.stringify(headerSchema.parse({ ...header, length: 0 }));
  const line = (length: number): Buffer =>
    Buffer.from(
      `${json.replace(/"length":0(?=,"(?:commit_date|constraint_system_hash)")/, `"length":${String(length).padStart(LENGTH_WIDTH)}`)}\n`,
    );
  return Buffer.concat([FILE_ID, line(FILE_ID.length + line(0).length + body.length), body]);
}

function parseHeader(json: string): KeyFileHeader {
  try {
    return parse(headerSchema, JSON.parse(json), "key file's header");
  } catch (error) {
    const message = error instanceof CredentialRefusal ? error.message : "The key file's header is not JSON.";
    throw new CredentialRefusal('bad-key-file', message);
  }
}
