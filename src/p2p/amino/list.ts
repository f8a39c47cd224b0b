import { AminoError } from './error.js';
import type { Reader } from './reader.js';
import { type Type, WIRE } from './type.js';

const POINTER_FLAG = 8;
const PRESENT = 0;
const NIL = 1;

/** Reads a list's item type and count, and checks that the input is long enough for that many items. */
export function readListHeader(reader: Reader, itemWire: number, minItemBytes: number): number {
  const found = reader.byte();
  if (found !== itemWire) throw new AminoError(`A list has items of wire type ${found}, not ${itemWire}.`);
  const count = reader.uvarint();
  if (count * minItemBytes > reader.remaining)
    throw new AminoError(`A list claims ${count} items, but the input has ${reader.remaining} bytes left.`);
  return count;
}

/** One byte of input can stand for a whole struct, so give `maxItems` where strangers send long messages. */
export function list<T>(item: Type<T>, maxItems = Infinity): Type<readonly T[]> {
  const itemWire = item.pointer ? item.wire | POINTER_FLAG : item.wire;
  const checkCount = (count: number): void => {
    if (count > maxItems) throw new AminoError(`A list has ${count} items, over its limit of ${maxItems}.`);
  };
  return {
    wire: WIRE.list,
    zero: () => [],
    isEmpty: (values) => values.length === 0,
    write(writer, values) {
      checkCount(values.length);
      writer.byte(itemWire);
      writer.uvarint(values.length);
      for (const value of values) {
        const nil = item.pointer && item.isEmpty(value);
        if (item.pointer) writer.byte(nil ? NIL : PRESENT);
        if (!nil) item.write(writer, value);
      }
    },
    read(reader) {
      const count = readListHeader(reader, itemWire, 1);
      checkCount(count);
      const values: T[] = [];
      while (values.length < count) values.push(item.pointer && readIsNil(reader) ? item.zero() : item.read(reader));
      return values;
    },
    toJson(values) {
      checkCount(values.length);
      return values.map((value) => item.toJson(value));
    },
    fromJson(json) {
      if (json === null) return [];
      if (!Array.isArray(json)) throw new AminoError('A JSON value is not an array.');
      checkCount(json.length);
      return json.map((each) => item.fromJson(each));
    },
  };
}

function readIsNil(reader: Reader): boolean {
  const marker = reader.byte();
  if (marker !== PRESENT && marker !== NIL) throw new AminoError(`A list item's nil marker is ${marker}, not 0 or 1.`);
  return marker === NIL;
}
