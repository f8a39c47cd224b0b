import { Refusal } from '../../refusal.js';
import { cbor } from './cbor.js';
import { json } from './json.js';
import { msgpack } from './msgpack.js';
import { native } from './native.js';
import { type BodyNode, type BodyReader, malformed, type MapNode, Scan, type Serialization } from './tree.js';

export type MapKind = 'JSON' | 'CBOR' | 'MGPK';
export type BodyKind = MapKind | 'CESR';

export const SERIALIZATIONS: Record<MapKind, Serialization> = { JSON: json, CBOR: cbor, MGPK: msgpack };
const READERS: Record<BodyKind, BodyReader> = { ...SERIALIZATIONS, CESR: native };

/** The serialization of a body that starts with this byte, if any does. */
export function bodyKindOf(byte: number): MapKind | undefined {
  if (byte === 0x7b) return 'JSON';
  if (byte >> 5 === 0b101) return 'CBOR';
  return byte >> 4 === 0b1000 || byte === 0xde || byte === 0xdf ? 'MGPK' : undefined;
}

/** A message body: the bytes as received, and a map of them. */
export class Body {
  readonly root: MapNode;
  readonly flaw: Refusal | undefined;

  constructor(
    readonly raw: Buffer,
    readonly kind: BodyKind,
  ) {
    const scan = new Scan();
    try {
      const root = READERS[kind].scan(raw, scan);
      if (root.type !== 'map' || root.end !== raw.length) {
        throw malformed('ends before the size that its version string declares', root.end);
      }
      this.root = root;
      this.flaw = scan.flaw;
    } catch (error) {
      // Indenting a body makes its declared size wrong; the indentation is the cause to name.
      throw error instanceof Refusal ? (scan.flaw ?? error) : error;
    }
  }

  text(node: BodyNode | undefined): string | undefined {
    return node?.type === 'text' ? (READERS[this.kind].decode(this.raw, node) as string) : undefined;
  }

  integer(node: BodyNode | undefined): number | undefined {
    return node?.type === 'integer' ? Number(READERS[this.kind].decode(this.raw, node)) : undefined;
  }

  /** Where the characters of a text leaf start, if they stand in the bytes unescaped. */
  textOffset(node: BodyNode, text: string): number | undefined {
    const end = this.kind === 'JSON' ? node.end - 1 : node.end;
    const start = end - text.length;
    return start >= node.start && this.raw.toString('latin1', start, end) === text ? start : undefined;
  }
}
