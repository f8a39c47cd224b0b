import { disfixOf, withoutWire } from './disfix.js';
import { AminoError } from './error.js';
import { isJsonObject } from './json.js';
import { type Infer, type Type, WIRE } from './type.js';

/** Each tag's registered name and concrete type. */
export type Variants = Readonly<Record<string, readonly [name: string, type: Type<unknown>]>>;

export type UnionValue<V extends Variants> = {
  [Tag in keyof V & string]: { readonly type: Tag; readonly value: Infer<V[Tag][1]> };
}[keyof V & string];

interface Member {
  readonly tag: string;
  readonly type: Type<unknown>;
  readonly disfix: string;
  readonly disambiguation: number;
  /** With the wire type in its low bits. */
  readonly prefix: number;
  /** Another member has the same prefix, so this one needs its disambiguation bytes. */
  readonly clashes: boolean;
}

function register(variants: Variants): Member[] {
  const named = Object.entries(variants).map(([tag, [name, type]]) => ({ tag, name, type, ...disfixOf(name) }));
  return named.map(({ tag, name, type, text, disambiguation, prefix }) => {
    if (type.wire === WIRE.interface || type.pointer) throw new AminoError(`${name} is not a concrete type.`);
    const rivals = named.filter((other) => other.tag !== tag && other.prefix === prefix);
    if (rivals.some((other) => other.text === text))
      throw new AminoError(`${name} has the same prefix and disambiguation bytes as another registered type.`);
    return { tag, type, disfix: text, disambiguation, prefix: prefix + type.wire, clashes: rivals.length > 0 };
  });
}

function unknownPrefix(members: readonly Member[], prefix: number): AminoError {
  const spelled = prefix.toString(16).padStart(8, '0');
  return members.some((member) => withoutWire(member.prefix) === withoutWire(prefix))
    ? new AminoError(`The prefix ${spelled} has the wrong wire type or lacks the right disambiguation bytes.`)
    : new AminoError(`No registered type has the prefix ${spelled}.`);
}

/** An Amino interface. It has no zero value, so a field of this type is required unless it is `optional`. */
export function union<const V extends Variants>(variants: V): Type<UnionValue<V>> {
  const members = register(variants);
  const byTag = new Map(members.map((member) => [member.tag, member]));
  const byPrefix = new Map(members.filter(({ clashes }) => !clashes).map((member) => [member.prefix, member]));
  const tagged = (tag: string): Member => {
    const member = byTag.get(tag);
    if (!member) throw new AminoError(`No registered type has the tag ${tag}.`);
    return member;
  };
  return {
    wire: WIRE.interface,
    zero() {
      throw new AminoError('A required field of a registered type is missing or misplaced.');
    },
    isEmpty: () => false,
    write(writer, { type, value }) {
      const member = tagged(type);
      // Three bytes written as four bring the zero byte that announces them.
      if (member.clashes) writer.uint32(member.disambiguation);
      writer.uint32(member.prefix);
      member.type.write(writer, value);
    },
    read(reader) {
      if (reader.peek() === 0 && reader.peek(1) === 0) throw new AminoError('A required registered value is nil.');
      const disambiguation = reader.peek() === 0 ? reader.uint32() : undefined;
      const prefix = reader.uint32();
      const member =
        disambiguation === undefined
          ? byPrefix.get(prefix)
          : members.find((each) => each.prefix === prefix && each.disambiguation === disambiguation);
      if (!member) throw unknownPrefix(members, prefix);
      return { type: member.tag, value: member.type.read(reader) } as UnionValue<V>;
    },
    toJson({ type, value }) {
      const member = tagged(type);
      return { type: member.disfix, value: member.type.toJson(value) };
    },
    fromJson(json) {
      if (!isJsonObject(json) || Object.keys(json).length !== 2 || !('type' in json && 'value' in json))
        throw new AminoError('A registered value in JSON must be an object of just a type and a value.');
      const member = members.find(({ disfix }) => disfix === json.type);
      if (!member) throw new AminoError('A JSON value names a type that is not registered.');
      return { type: member.tag, value: member.type.fromJson(json.value) } as UnionValue<V>;
    },
  };
}
