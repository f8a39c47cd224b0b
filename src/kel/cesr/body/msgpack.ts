import type { Decoder } from '@msgpack/msgpack';
import { libraries } from '../../libraries.js';
import { binarySerialization, type Head, readSize } from './binary.js';
import { malformed } from './tree.js';

let decoder: Decoder | undefined;

function head(raw: Buffer, at: number): Head {
  const byte = raw.readUInt8(at);
  const fixed = (type: Head['type'], size: number): Head => ({ type, size, headerBytes: 1 });
  const prefixed = (type: Head['type'], sizeBytes: number, extraBytes = 0): Head => ({
    type,
    size: readSize(raw, at + 1, sizeBytes) + extraBytes,
    headerBytes: 1 + sizeBytes,
  });
  if (byte <= 0x7f || byte >= 0xe0) return fixed('integer', 0);
  if (byte <= 0x8f) return fixed('map', byte & 15);
  if (byte <= 0x9f) return fixed('list', byte & 15);
  if (byte <= 0xbf) return fixed('text', byte & 31);
  if (byte === 0xc1) throw malformed('is not valid MessagePack', at);
  if (byte <= 0xc3) return fixed('other', 0); // nil, false, true
  if (byte <= 0xc6) return prefixed('other', 1 << (byte - 0xc4)); // bin
  if (byte <= 0xc9) return prefixed('other', 1 << (byte - 0xc7), 1); // ext
  if (byte <= 0xcb) return fixed('other', 4 << (byte - 0xca)); // float
  if (byte <= 0xd3) return fixed('integer', 1 << (byte & 3));
  if (byte <= 0xd8) return fixed('other', 1 + (1 << (byte - 0xd4))); // fixext
  if (byte <= 0xdb) return prefixed('text', 1 << (byte - 0xd9));
  return prefixed(byte <= 0xdd ? 'list' : 'map', 2 << (byte & 1));
}

export const msgpack = binarySerialization({
  head,
  decode: (bytes) => (decoder ??= new (libraries.messagePack().Decoder)({ useBigInt64: true })).decode(bytes),
  encode: (fields) => Buffer.from(libraries.messagePack().encode(fields)),
});
