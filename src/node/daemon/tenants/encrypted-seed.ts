// A tenant's seed is encrypted with a key that is derived from the node's. So it is as safe as the node's key file,
// whenever that comes to be encrypted, and a backup can carry it. A passphrase's slow hash is paid once, not for each.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { Identity } from '../../core/identity.js';

const CIPHER = 'aes-256-gcm';
const [NONCE_BYTES, TAG_BYTES] = [12, 16];

export function encryptSeed({ seed, aid }: Identity, node: Identity): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, keyFor(aid, node), nonce);
  return Buffer.concat([nonce, cipher.update(seed), cipher.final(), cipher.getAuthTag()]).toString('base64url');
}

/** Undefined if the text is damaged, or was made for another tenant or by another node. */
export function decryptSeed(text: string, aid: string, node: Identity): Identity | undefined {
  const bytes = Buffer.from(text, 'base64url');
  try {
    const nonce = bytes.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv(CIPHER, keyFor(aid, node), nonce, { authTagLength: TAG_BYTES });
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    return new Identity(Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]));
  } catch {
    return undefined;
  }
}

function keyFor(aid: string, node: Identity): Buffer {
  return Buffer.from(hkdfSync('sha256', node.seed, aid, 'keld tenant seed 1', 32));
}
