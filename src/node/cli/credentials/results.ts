import { writeFile } from 'node:fs/promises';
import type { Claim } from '../../../attest/formats/presentation.js';
import { CredentialRefusal } from '../../../attest/refusal.js';
import { describeTime } from '../../../attest/time.js';
import { type Flags, print, printLine, table } from '../output.js';
import { OperatorError, reasonOf } from '../../base/errors.js';
import { RpcError } from '../../ports/rpc/client.js';

/** Writes in place, so the path may be a device. Only its owner can read a new file. */
export async function writeDocument(path: string, document: object): Promise<void> {
  await writeFile(path, `${JSON.stringify(document, null, 2)}\n`, { mode: 0o600 }).catch((error: unknown) => {
    throw new OperatorError(`Cannot write ${path}: ${reasonOf(error)}.`);
  });
}

/** To `--out`, or else to standard output. */
export async function deliver(flags: Flags & { out?: string }, document: object, what: string): Promise<void> {
  const { out } = flags;
  if (out !== undefined) await writeDocument(out, document);
  print(flags, document, () =>
    out === undefined ? JSON.stringify(document, null, 2) : `Wrote the ${what} to ${out}.`,
  );
}

/** With `--json`, a refusal is a result too, so that a program can read its code. */
export async function printVerdict<Result extends object>(
  flags: Flags,
  judge: () => Promise<Result>,
  forPeople: (result: Result) => string,
): Promise<void> {
  const result = await judge().catch((error: unknown) => {
    if (flags.json && (error instanceof CredentialRefusal || error instanceof RpcError))
      printLine(JSON.stringify({ valid: false, code: error.code, message: error.message }, null, 2));
    throw error;
  });
  print(flags, { valid: true, ...result }, () => forPeople(result));
}

export function describeClaim(claim: Claim): string {
  const { issuers, threshold, aid, rootDelegator, minReceipts, confirmedSince } = claim;
  return table([
    ['issuer', threshold === undefined ? issuers : [`${threshold} of`, ...issuers]],
    ['AID', aid ?? 'hidden'],
    ['root delegator', rootDelegator === '' ? 'none' : (rootDelegator ?? 'hidden')],
    ['receipts', minReceipts > 0 ? `at least ${minReceipts}` : []],
    ['confirmed', confirmedSince > 0 ? `at or after ${describeTime(confirmedSince)}` : []],
  ]);
}
