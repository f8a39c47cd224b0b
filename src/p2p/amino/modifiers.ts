import { AminoError } from './error.js';
import { toJsonText } from './json.js';
import { type Type, WIRE } from './type.js';

const NIL_INTERFACE = Uint8Array.of(0, 0);

/** A pointer, or a union that may be nil. Nil is `undefined` here and `null` in JSON. */
export function optional<T>(type: Type<T>): Type<T | undefined> {
  // Only an interface has a nil of its own. A nil pointer is shown by the struct or list around it.
  const pointer = type.wire !== WIRE.interface;
  return {
    wire: type.wire,
    pointer,
    zero: () => undefined,
    isEmpty: (value) => value === undefined,
    write(writer, value) {
      if (value !== undefined) type.write(writer, value);
      else if (pointer) throw new AminoError('A nil pointer has no encoding outside a struct or a list.');
      else writer.raw(NIL_INTERFACE);
    },
    read(reader) {
      if (pointer || reader.peek() !== 0 || reader.peek(1) !== 0) return type.read(reader);
      reader.view(NIL_INTERFACE.length);
      return undefined;
    },
    toJson: (value) => (value === undefined ? null : type.toJson(value)),
    fromJson: (json) => (json === null ? undefined : type.fromJson(json)),
  };
}

/** For a struct's field: JSON leaves it out while it has its zero value. The binary form is unchanged. */
export function omitEmpty<T>(type: Type<T>): Type<T> {
  const zero = toJsonText(type, type.zero());
  return { ...type, toJson: (value) => (toJsonText(type, value) === zero ? undefined : type.toJson(value)) };
}
