import { Field, Poseidon, PrivateKey, Signature } from 'o1js';
import { type Metadata, metadataOf } from '../formats/credential.js';
import { littleEndianField, readPublicKey } from './hashes.js';
import type { Issued, Signing } from './issuing.js';

const BYTES_PER_FIELD = 31;

interface Typed {
  readonly _type: string;
  readonly value: unknown;
}

/** A native credential of the mina-attestations package. The order of `data` is signed, and the metadata is not. */
export interface WalletCredential {
  readonly version: 'v0';
  readonly witness: { readonly type: 'native'; readonly issuer: Typed; readonly issuerSignature: Typed };
  readonly metadata: Metadata;
  readonly credential: { readonly owner: Typed; readonly data: Readonly<Record<string, string | Typed>> };
}

/** The format hashes text as a 32-bit length and the bytes, all little-endian. */
function walletTextField(text: string): Field {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(text)]);
  bytes.writeUInt32LE(bytes.length - 4);
  const fields = Array.from({ length: Math.ceil(bytes.length / BYTES_PER_FIELD) }, (_, place) =>
    littleEndianField(bytes.subarray(place * BYTES_PER_FIELD, (place + 1) * BYTES_PER_FIELD)),
  );
  return Poseidon.hash(fields);
}

export function issueForWallet({ issuer, attributes, owner }: Signing & { owner: string }): Issued<WalletCredential> {
  const entries = Object.entries(attributes);
  const dataFields = entries.flatMap(([name, value]) => [
    walletTextField(name),
    typeof value === 'string' ? walletTextField(value) : Field(value),
  ]);
  const hash = Poseidon.hash([Poseidon.hash(readPublicKey(owner).toFields()), Poseidon.hash(dataFields)]);
  const signature = Signature.create(PrivateKey.fromBase58(issuer.secret), [hash]);
  const data = entries.map(([name, value]): [string, string | Typed] => [
    name,
    typeof value === 'string' ? value : { _type: 'UInt64', value: String(value) },
  ]);
  return {
    result: {
      version: 'v0',
      witness: {
        type: 'native',
        issuer: { _type: 'PublicKey', value: issuer.publicKey },
        issuerSignature: { _type: 'Signature', value: signature.toJSON() },
      },
      metadata: metadataOf({ attributes }),
      credential: { owner: { _type: 'PublicKey', value: owner }, data: Object.fromEntries(data) },
    },
    hash: hash.toString(),
  };
}
