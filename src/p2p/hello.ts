import { decodeKey, encodePrimitive } from '../kel/cesr/primitives.js';
import { type PublicKey, type Signer, verifySignature } from '../kel/crypto/signatures.js';
import { signBytes } from './amino/index.js';
import { Misbehaviour } from './link.js';
import { type Hello, helloClaim } from './messages.js';

/** The transport proves a peer id. This is the AID's word that the peer id is its own. */
export function writeHello(network: string, peerId: string, signer: Signer): Hello {
  const { raw } = signer.sign(signBytes(network, 'hello', helloClaim, { peer_id: peerId }));
  return { key: { type: 'ed25519', value: signer.publicKey }, signature: { type: 'ed25519', value: raw } };
}

export function checkHello(network: string, peerId: string, hello: Hello): PublicKey {
  const key = hello.key.type === 'ed25519' ? decodeKey(encodePrimitive('B', hello.key.value)) : undefined;
  if (key && isSignedBy(key, hello.signature, signBytes(network, 'hello', helloClaim, { peer_id: peerId }))) return key;
  throw new Misbehaviour('Its hello is not signed by the AID that it claims.');
}

export function isSignedBy(key: PublicKey, signature: Hello['signature'], signed: Uint8Array): boolean {
  return signature.type === 'ed25519' && verifySignature(key, { suite: 'ed25519', raw: signature.value }, signed);
}
