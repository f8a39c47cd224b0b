import { AminoError } from './error.js';
import { type Type, WIRE } from './type.js';

type Layout<T> = Pick<Type<T>, 'wire' | 'read' | 'write'>;

function integer(min: number, max: number, layout: Layout<number>): Type<number> {
  const checked = (value: unknown): number => {
    if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
    throw new AminoError(`A value is not an integer from ${min} to ${max}.`);
  };
  return {
    ...layout,
    zero: () => 0,
    isEmpty: () => false,
    write: (writer, value) => layout.write(writer, checked(value)),
    toJson: checked,
    fromJson: checked,
  };
}

export const uint: Type<number> = integer(0, Number.MAX_SAFE_INTEGER, {
  wire: WIRE.varint,
  write: (writer, value) => writer.uvarint(value),
  read: (reader) => reader.uvarint(),
});

export const int: Type<number> = integer(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER, {
  wire: WIRE.varint,
  write: (writer, value) => writer.varint(value),
  read: (reader) => reader.varint(),
});

export const uint32: Type<number> = integer(0, 2 ** 32 - 1, {
  wire: WIRE.fourBytes,
  write: (writer, value) => writer.uint32(value),
  read: (reader) => reader.uint32(),
});

export const int32: Type<number> = integer(-(2 ** 31), 2 ** 31 - 1, {
  wire: WIRE.fourBytes,
  write: (writer, value) => writer.uint32(value),
  read: (reader) => reader.uint32() | 0,
});

/** `wrap` reduces any integer to the type's range. */
function eightBytes(name: string, wrap: (value: bigint) => bigint): Type<bigint> {
  const checked = (value: unknown): bigint => {
    if (typeof value === 'bigint' && wrap(value) === value) return value;
    throw new AminoError(`A value is not an exact ${name} 64-bit integer.`);
  };
  return {
    wire: WIRE.eightBytes,
    zero: () => 0n,
    isEmpty: () => false,
    write(writer, value) {
      writer.uint32(Number(checked(value) >> 32n));
      writer.uint32(Number(value & 0xffffffffn));
    },
    read: (reader) => wrap((BigInt(reader.uint32()) << 32n) | BigInt(reader.uint32())),
    // A value that a number would round stays a bigint, which `toJsonText` writes in full.
    toJson: (value) => (Number.isSafeInteger(Number(checked(value))) ? Number(value) : value),
    fromJson: (json) => checked(typeof json === 'number' && Number.isSafeInteger(json) ? BigInt(json) : json),
  };
}

export const int64: Type<bigint> = eightBytes('signed', (value) => BigInt.asIntN(64, value));
export const uint64: Type<bigint> = eightBytes('unsigned', (value) => BigInt.asUintN(64, value));

export const bool: Type<boolean> = {
  wire: WIRE.varint,
  zero: () => false,
  isEmpty: () => false,
  write: (writer, value) => writer.byte(Number(value)),
  read(reader) {
    const byte = reader.byte();
    if (byte > 1) throw new AminoError(`A boolean is ${byte}, not 0 or 1.`);
    return byte === 1;
  },
  toJson: (value) => value,
  fromJson(json) {
    if (typeof json !== 'boolean') throw new AminoError('A JSON value is not a boolean.');
    return json;
  },
};
