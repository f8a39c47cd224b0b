import type { z } from 'zod';
import { readKliSignatures } from '../../../attest/controller-signatures.js';
import { type Trust, trustSchema } from '../../../attest/formats/issuers.js';
import { DEFAULT_O1JS, O1JS_VERSIONS, type O1jsVersion, parse, parseJson } from '../../../attest/formats/values.js';
import { CredentialRefusal } from '../../../attest/refusal.js';
import { quote } from '../../../kel/refusal.js';
import type { Flags } from '../output.js';
import { OperatorError } from '../../base/errors.js';
import { readTextFile } from '../../base/files.js';

export type IssuerFlags = Flags & { readonly issuer?: string[]; readonly threshold?: string };

export function usage(message: string): OperatorError {
  return new OperatorError(message, 2);
}

/** A malformed flag is wrong usage, where a malformed file is a refusal. */
export function fromFlags<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof CredentialRefusal && error.code === 'malformed' ? usage(error.message) : error;
  }
}

export function numberOf(flag: string, text: string | undefined): number | undefined {
  if (text === undefined || /^\d+$/.test(text)) return text === undefined ? undefined : Number(text);
  throw usage(`${flag} must be a whole number, not ${quote(text)}.`);
}

/** A major version is enough. */
export function o1jsOf({ o1js }: { readonly o1js?: string | undefined }, otherwise = DEFAULT_O1JS): O1jsVersion {
  const known = o1js === undefined ? otherwise : O1JS_VERSIONS.find((each) => `${each}.`.startsWith(`${o1js}.`));
  if (known) return known;
  throw usage(`--o1js must be ${O1JS_VERSIONS.join(' or ')}, not ${quote(o1js ?? '')}.`);
}

export function trustOf({ issuer: issuers, threshold }: IssuerFlags): Trust {
  if (!issuers) throw usage("Name an issuer's Mina key with --issuer.");
  return fromFlags(() => parse(trustSchema, { issuers, threshold: numberOf('--threshold', threshold) }, 'issuer list'));
}

export async function readDocument<Schema extends z.ZodType>(
  schema: Schema,
  path: string,
  what: string,
): Promise<z.output<Schema>> {
  return parseJson(schema, await readTextFile(path, what), `${what} ${path}`);
}

export async function readSignatures(paths: readonly string[] = []): Promise<string[]> {
  const outputs = await Promise.all(paths.map((path) => readTextFile(path, 'signature file')));
  return outputs.flatMap(readKliSignatures);
}
