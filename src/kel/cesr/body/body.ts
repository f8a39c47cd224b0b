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
  readonly flaw: Refusal | undefined;
  #map: MapNode | undefined;

  constructor(
    readonly raw: Buffer,
    readonly kind: BodyKind,
  ) {
    const scan = new Scan(raw.length);
    try {
      this.#map = this.mapped(scan);
      this.flaw = scan.flaw;
    } catch (error) {
      // Indenting a body makes its declared size wrong; the indentation is the cause to name.
      throw error instanceof Refusal ? (scan.flaw ?? error) : error;
    }
  }

  get root(): MapNode {
    return (this.#map ??= this.mapped(new Scan(this.raw.length)));
  }

  /** Frees the map, which is made again if it is needed. */
  forgetMap(): void {
    this.#map = undefined;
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

  private mapped(scan: Scan): MapNode {
    const root = READERS[this.kind].scan(this.raw, scan);
    if (root.type === 'map' && root.end === this.raw.length) return root;
    throw malformed('ends before the size that its version string declares', root.end);
  }
}
