import { AminoError } from './error.js';
import { isJsonObject } from './json.js';
import { type Infer, type Type, WIRE } from './type.js';

export type Fields = Readonly<Record<string, Type<unknown>>>;

export type StructValue<F extends Fields> = { readonly [Name in keyof F]: Infer<F[Name]> };

export interface StructType<T> extends Type<T> {
  readonly fields: Fields;
}

/** JavaScript moves numeric keys to the front, which would renumber the fields, and `__proto__` is no plain key. */
const UNUSABLE_NAME = /^(\d+|__proto__)$/;

/** Fields are numbered from 1 in the order given. */
export function struct<F extends Fields>(fields: F): StructType<StructValue<F>> {
  const members = Object.entries<Type<unknown>>(fields).map(([name, type], index) => {
    if (UNUSABLE_NAME.test(name)) throw new AminoError(`A field cannot be named ${name}.`);
    return { name, type, key: (index + 1) * 8 + type.wire };
  });
  const build = (valueOf: (type: Type<unknown>, name: string) => unknown): StructValue<F> =>
    Object.fromEntries(members.map(({ name, type }) => [name, valueOf(type, name)])) as StructValue<F>;
  return {
    fields,
    wire: WIRE.struct,
    zero: () => build((type) => type.zero()),
    isEmpty: () => false,
    write(writer, value) {
      for (const { name, type, key } of members) {
        if (type.isEmpty(value[name])) continue;
        writer.uvarint(key);
        type.write(writer, value[name]);
      }
      writer.byte(WIRE.structEnd);
    },
    read(reader) {
      const value: Record<string, unknown> = {};
      let next = reader.uvarint();
      for (const { name, type, key } of members) {
        if (next === key) {
          value[name] = type.read(reader);
          next = reader.uvarint();
        } else {
          value[name] = type.zero();
        }
      }
      if (next !== WIRE.structEnd) throw misplacedField(next, members[Math.floor(next / 8) - 1]?.key);
      return value as StructValue<F>;
    },
    toJson: (value) =>
      Object.fromEntries(
        members
          .map(({ name, type }) => [name, type.toJson(value[name])] as const)
          .filter(([, json]) => json !== undefined),
      ),
    fromJson(json) {
      if (!isJsonObject(json)) throw new AminoError('A JSON value is not an object.');
      if (Object.keys(json).some((name) => !Object.hasOwn(fields, name)))
        throw new AminoError('A JSON object has a member that its struct does not.');
      return build((type, name) => {
        const member = Object.hasOwn(json, name) ? json[name] : null;
        return member === null ? type.zero() : type.fromJson(member);
      });
    },
  };
}

function misplacedField(key: number, declaredKey: number | undefined): AminoError {
  const number = Math.floor(key / 8);
  if (declaredKey === undefined) return new AminoError(`A struct has the unknown field ${number}.`);
  if (declaredKey === key) return new AminoError(`Field ${number} of a struct is repeated or out of order.`);
  return new AminoError(`Field ${number} of a struct has wire type ${key % 8}, not ${declaredKey % 8}.`);
}
