import type { Encoder } from 'cbor-x';
import { libraries } from '../../libraries.js';
import { binarySerialization, type Head, readSize } from './binary.js';
import { malformed } from './tree.js';

// These options give the plain, shortest encoding that other KERI software writes.
const OPTIONS = { useRecords: false, variableMapSize: true, tagUint8Array: false, mapsAsObjects: false };
let encoder: Encoder | undefined;
const codec = (): Encoder => (encoder ??= new (libraries.cbor().Encoder)(OPTIONS));

const INDEFINITE = 31;
/** By major type (RFC 8949, section 3.1). */
const DEFINITE_TYPES = ['integer', 'integer', 'other', 'text', 'list', 'map', 'tag', 'other'] as const;
const INDEFINITE_TYPES = [undefined, undefined, 'chunks', 'chunks', 'list', 'map', undefined, 'break'] as const;

function head(raw: Buffer, at: number): Head {
  const initial = raw.readUInt8(at);
  const [major, extra] = [initial >> 5, initial & 31];
  const type = extra === INDEFINITE ? INDEFINITE_TYPES[major] : extra < 28 ? DEFINITE_TYPES[major] : undefined;
  if (!type) throw malformed('is not valid CBOR', at);
  if (extra === INDEFINITE) return { type, size: Infinity, headerBytes: 1 };
  const argumentBytes = extra < 24 ? 0 : 1 << (extra - 24);
  const argument = argumentBytes === 0 ? extra : readSize(raw, at + 1, argumentBytes);
  const size = type === 'tag' ? 1 : major >= 2 && major <= 5 ? argument : 0;
  return { type, size, headerBytes: 1 + argumentBytes };
}

export const cbor = binarySerialization({
  head,
  decode: (bytes): unknown => codec().decode(bytes),
  encode: (fields) => Buffer.from(codec().encode(fields)),
});
