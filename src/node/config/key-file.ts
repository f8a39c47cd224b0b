import { createCipheriv, createDecipheriv, randomBytes, scryptSync } from 'node:crypto';
import { z } from 'zod';
import { decodePrimitive, encodePrimitive } from '../../kel/cesr/primitives.js';
import { OperatorError } from '../base/errors.js';
import { readTextFile, writeFileDurably } from '../base/files.js';

const FORMAT = 'keld-encrypted-key';
const VERSION = 1;
const CIPHER = 'aes-256-gcm';
const SCRYPT = { N: 2 ** 17, r: 8, p: 1, maxmem: 256 << 20 };

const bytes = z.base64url().transform((text) => Buffer.from(text, 'base64url'));
const header = z.object({ format: z.literal(FORMAT), version: z.number() });
const encrypted = z.object({ salt: bytes, nonce: bytes, ciphertext: bytes, tag: bytes });

export function decodeSeed(text: string): Buffer | undefined {
  const primitive = decodePrimitive(text);
  return primitive?.code === 'A' ? primitive.raw : undefined;
}

/** Reads an Ed25519 seed: CESR text, or that seed encrypted with a passphrase. */
export async function readKeyFile(path: string, passphrase: string | undefined): Promise<Buffer> {
  const text = (await readTextFile(path, 'key file')).trim();
  const seed = text.startsWith('{') ? decrypt(path, text, passphrase) : decodeSeed(text);
  // The content stays out of the message: it may be most of a secret.
  if (!seed)
    throw new OperatorError(
      `The key file ${path} does not hold an Ed25519 seed: expected 44 characters of CESR text that start with "A".`,
    );
  return seed;
}

export function writeKeyFile(path: string, seed: Buffer, passphrase: string | undefined): Promise<void> {
  return writeFileDurably(
    path,
    `${passphrase === undefined ? encodePrimitive('A', seed) : encrypt(seed, passphrase)}\n`,
  );
}

function encrypt(seed: Buffer, passphrase: string): string {
  const [salt, nonce] = [randomBytes(16), randomBytes(12)];
  const cipher = createCipheriv(CIPHER, deriveKey(passphrase, salt), nonce);
  const ciphertext = Buffer.concat([cipher.update(seed), cipher.final()]);
  const parts = Object.entries({ salt, nonce, ciphertext, tag: cipher.getAuthTag() });
  return JSON.stringify({
    format: FORMAT,
    version: VERSION,
    ...Object.fromEntries(parts.map(([name, part]) => [name, part.toString('base64url')])),
  });
}

function decrypt(path: string, text: string, passphrase: string | undefined): Buffer | undefined {
  let content: unknown;
  try {
    content = JSON.parse(text);
  } catch {
    return undefined;
  }
  const version = header.safeParse(content).data?.version;
  if (version === undefined) return undefined;
  if (version !== VERSION)
    throw new OperatorError(`The key file ${path} has format ${version}, and this keld reads format ${VERSION}.`);
  if (passphrase === undefined)
    throw new OperatorError(`The key file ${path} is encrypted: give --passphrase-file or set KELD_PASSPHRASE.`);
  try {
    const { salt, nonce, ciphertext, tag } = encrypted.parse(content);
    const decipher = createDecipheriv(CIPHER, deriveKey(passphrase, salt), nonce, { authTagLength: 16 }).setAuthTag(
      tag,
    );
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
  } catch {
    throw new OperatorError(`Cannot decrypt the key file ${path}: the passphrase is wrong, or the file is damaged.`);
  }
}

function deriveKey(passphrase: string, salt: Buffer): Buffer {
  return scryptSync(passphrase.normalize('NFC'), salt, 32, SCRYPT);
}
