import { createHmac } from 'node:crypto';
import { base32 } from '@scure/base';
import sodium from 'sodium-native';
import type { Log } from './controller.js';
import { asRequest, type Node } from './keld.js';
import type { Key } from './keys.js';

/** RFC 6238, as an authenticator app does it. */
export function totp(secret: string, time = Date.now()) {
  const counter = Buffer.from(
    Math.floor(time / 30_000)
      .toString(16)
      .padStart(16, '0'),
    'hex',
  );
  const mac = createHmac('sha1', base32.decode(secret)).update(counter).digest();
  return String(mac.readUInt32BE(mac[19]! % 16) % 2 ** 31)
    .padStart(6, '0')
    .slice(-6);
}

export const codeHeader = (secret: string, time = Date.now()) =>
  `${totp(secret, time)}#${new Date(time).toISOString()}`;

let guesses = 0;
export const wrongHeader = (secret: string) =>
  `${String((Number(totp(secret)) + ++guesses) % 1e6).padStart(6, '0')}#${new Date().toISOString()}`;

export function withCode(node: Node, message: Buffer, authorization: string, path = '/receipts') {
  const request = asRequest(message);
  return node.request(path, { ...request, headers: { ...request.headers, authorization } });
}

export function askForSecret(node: Node, kel: Buffer) {
  const body = new FormData();
  body.set('kel', kel.toString());
  return node.request('/aids', { method: 'POST', body });
}

/** Undefined if the box is not sealed to this key. */
export function openSecret(cipher: string, key: Key) {
  const native = sodium as any;
  const [publicKey, secretKey, curvePublic, curveSecret, text] = [32, 64, 32, 32, 44].map((size) => Buffer.alloc(size));
  native.crypto_sign_seed_keypair(publicKey, secretKey, key.seed);
  native.crypto_sign_ed25519_pk_to_curve25519(curvePublic, publicKey);
  native.crypto_sign_ed25519_sk_to_curve25519(curveSecret, secretKey);
  const raw = (primitive: string) => Buffer.from(`A${primitive.slice(1)}`, 'base64url').subarray(1);
  return native.crypto_box_seal_open(text, raw(cipher), curvePublic, curveSecret)
    ? String(raw(String(text)))
    : undefined;
}

export async function enrol(node: Node, log: Log) {
  const { json } = await askForSecret(node, log.stream());
  const secret = json.totp && openSecret(json.totp, log.keys[0]!);
  if (!secret) throw new Error(`No secret came: ${JSON.stringify(json)}`);
  return secret as string;
}
