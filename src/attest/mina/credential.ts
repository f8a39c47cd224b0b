import { Field, Gadgets, Poseidon, PrivateKey, type PublicKey, type Signature, Struct } from 'o1js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { canonicalJson } from '../digest.js';
import {
  type Attributes,
  attributesSchema,
  type Content,
  didOf,
  type Metadata,
  metadataOf,
  type StoredCredential,
} from '../formats/credential.js';
import { hashTagged, readPublicKey, signTagged, TAG, textField } from './hashes.js';
import type { Shape } from './program.js';

type Body = StoredCredential['credential'];

const NAMES = attributesSchema.keyof().options.toSorted();

function eachAttribute<T>(valueOf: (name: keyof Attributes) => T): Record<keyof Attributes, T> {
  return Object.fromEntries(NAMES.map((name) => [name, valueOf(name)])) as Record<keyof Attributes, T>;
}

/** A credential as circuits see it: a number is itself, and text is its digest. */
export interface CredentialFields {
  readonly owner: Field;
  readonly meta: Field;
  readonly app: Readonly<Record<keyof Attributes, Field>>;
}
export const CredentialFields: Shape<CredentialFields> = Struct({
  owner: Field,
  meta: Field,
  app: eachAttribute(() => Field),
});

export function fieldsOf({ owner, meta, app }: Body): CredentialFields {
  const toField = (value: string | number): Field => (typeof value === 'number' ? Field(value) : textField(value));
  return { owner: Field(owner), meta: Field(meta), app: eachAttribute((name) => toField(app[name])) };
}

export function hashCredential({ owner, meta, app }: CredentialFields): Field {
  const entries = NAMES.map((name) => hashTagged(name, [app[name]]));
  return Poseidon.hash([
    hashTagged('owner', [owner]),
    hashTagged('meta', [meta]),
    hashTagged('app', [Field(entries.length), ...entries]),
  ]);
}

export function didField(aid: string): Field {
  return textField(didOf(aid));
}

export function didOwnerId(did: Field): Field {
  return hashTagged(TAG.didOwner, [did]);
}

export function keyOwnerId(key: PublicKey): Field {
  return hashTagged(TAG.keyOwner, key.toFields());
}

export function metaField(metadata: Metadata): Field {
  return textField(canonicalJson(metadata));
}

export function bodyOf(content: Content): Body {
  const { attributes, owner } = content;
  const ownerId = owner === undefined ? didOwnerId(didField(attributes.aid)) : keyOwnerId(readPublicKey(owner));
  return { owner: ownerId.toString(), meta: metaField(metadataOf(content)).toString(), app: attributes };
}

/** Both sides are held to the range too, or a huge one would wrap around the field and pass as small. */
export function assertAtLeast(value: Field, least: Field, message: string): void {
  for (const each of [value, least, value.sub(least)]) Gadgets.rangeCheckN(ATTEST_LIMITS.numberBits, each, message);
}

/** Fills a circuit's spare slots, which need a real point and a real signature. It is never counted. */
export function filler(): { key: PublicKey; signature: Signature } {
  const secret = PrivateKey.fromBigInt(2n);
  return { key: secret.toPublicKey(), signature: signTagged('filler', secret, Field(0)) };
}
