import { AminoError } from './error.js';
import { type Type, WIRE } from './type.js';

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const LONE_SURROGATE = /\p{Surrogate}/u;
const NO_BYTES = new Uint8Array(0);

/** UTF-8 turns every lone surrogate into U+FFFD, which would give two strings one encoding. */
function wellFormed(value: unknown): string {
  if (typeof value === 'string' && !LONE_SURROGATE.test(value)) return value;
  throw new AminoError('A value is not a well-formed string.');
}

export const text: Type<string> = {
  wire: WIRE.sized,
  zero: () => '',
  isEmpty: (value) => value === '',
  write: (writer, value) => writer.sized(Buffer.from(wellFormed(value))),
  read(reader) {
    const encoded = reader.view(reader.uvarint());
    try {
      return UTF8.decode(encoded);
    } catch {
      throw new AminoError('A string is not valid UTF-8.');
    }
  },
  toJson: wellFormed,
  fromJson: wellFormed,
};

function byteString(encoding: 'base64' | 'hex'): Type<Uint8Array> {
  return {
    wire: WIRE.sized,
    zero: () => NO_BYTES,
    isEmpty: (value) => value.length === 0,
    write: (writer, value) => writer.sized(value),
    read(reader) {
      const length = reader.uvarint();
      return length === 0 ? NO_BYTES : reader.copy(length);
    },
    toJson(value) {
      const spelled = Buffer.from(value).toString(encoding);
      return encoding === 'hex' ? spelled.toUpperCase() : spelled;
    },
    fromJson(json) {
      if (typeof json !== 'string') throw new AminoError(`A JSON value is not a ${encoding} string.`);
      const value = Buffer.from(json, encoding);
      // Node passes over what it cannot decode, so only spelling the result again shows a fault.
      if (value.toString(encoding) !== (encoding === 'hex' ? json.toLowerCase() : json))
        throw new AminoError(`A JSON string is not valid ${encoding}.`);
      return new Uint8Array(value);
    },
  };
}

/** Base64 in JSON. */
export const bytes: Type<Uint8Array> = byteString('base64');

/** The binary form of `bytes`, but upper-case hex in JSON. */
export const hexBytes: Type<Uint8Array> = byteString('hex');

/** Bytes of one length, which is still written. */
export function fixedBytes(length: number): Type<Uint8Array> {
  const checked = (value: Uint8Array): Uint8Array => {
    if (value.length !== length) throw new AminoError(`A value has ${value.length} bytes where ${length} are needed.`);
    return value;
  };
  return {
    wire: WIRE.sized,
    zero: () => new Uint8Array(length),
    isEmpty: () => length === 0,
    write: (writer, value) => writer.sized(checked(value)),
    read: (reader) => checked(bytes.read(reader)),
    toJson: (value) => bytes.toJson(checked(value)),
    fromJson: (json) => checked(bytes.fromJson(json)),
  };
}
