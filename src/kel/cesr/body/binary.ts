import { isUtf8 } from 'node:buffer';
import { type BodyNode, cutShort, type Leaf, malformed, type Scan, type Serialization } from './tree.js';

/** The header of one CBOR or MessagePack value. */
export interface Head {
  /** A `tag` wraps the value after it; `chunks` is a string in pieces; `break` ends what has no stated size. */
  readonly type: BodyNode['type'] | 'tag' | 'chunks' | 'break';
  /** Entries of a map or list (Infinity if a break ends it), or the bytes of a leaf after its header. */
  readonly size: number;
  readonly headerBytes: number;
}

export interface BinaryFormat {
  head(raw: Buffer, at: number): Head;
  decode(bytes: Buffer): unknown;
  encode(fields: object): Buffer;
}

export function readSize(raw: Buffer, at: number, bytes: number): number {
  if (at + bytes > raw.length) throw cutShort(at);
  return bytes === 8 ? Number(raw.readBigUInt64BE(at)) : raw.readUIntBE(at, bytes);
}

/** Walks headers only, so a false length or a tag allocates and builds nothing. */
class BinaryScanner {
  private at = 0;

  constructor(
    private readonly raw: Buffer,
    private readonly scan: Scan,
    private readonly format: BinaryFormat,
  ) {}

  value(depth: number): BodyNode {
    const start = this.at;
    const { type, size, headerBytes } = this.head();
    this.at += headerBytes;
    if (type === 'break') throw malformed('has a stray break code', start);
    if (type === 'text' || type === 'integer' || type === 'other') return this.leaf(type, start, size);
    this.scan.enter(depth);
    if (type === 'map') {
      const fields = new Map<string, BodyNode>();
      for (let read = 0; this.hasMore(read, size); read++) {
        this.scan.addField(fields, this.label(this.value(depth + 1)), this.value(depth + 1));
      }
      return { type, start, end: this.at, fields };
    }
    const items: BodyNode[] = [];
    while (this.hasMore(items.length, size)) items.push(this.value(depth + 1));
    return type === 'list' ? { type, start, end: this.at, items } : { type: 'other', start, end: this.at };
  }

  private leaf(type: Leaf['type'], start: number, size: number): Leaf {
    const content = this.at;
    this.at += size;
    if (this.at > this.raw.length) throw cutShort(start);
    if (type === 'text' && !isUtf8(this.raw.subarray(content, this.at))) {
      throw malformed('has text that is not valid UTF-8', start);
    }
    return { type, start, end: this.at };
  }

  private label(node: BodyNode): string {
    if (node.type === 'text') return textAt(this.raw, node, this.format);
    const bytes = this.raw.subarray(node.start, node.end);
    return node.type === 'integer' ? `\0#${String(this.format.decode(bytes))}` : `\0${bytes.toString('hex')}`;
  }

  private hasMore(read: number, size: number): boolean {
    if (size !== Infinity) return read < size;
    if (this.head().type !== 'break') return true;
    this.at++;
    return false;
  }

  private head(): Head {
    if (this.at >= this.raw.length) throw cutShort(this.at);
    return this.format.head(this.raw, this.at);
  }
}

/** The libraries drop a leading byte-order mark or keep it, by the text's length and where they run. */
function textAt(raw: Buffer, { start, end }: Leaf, format: BinaryFormat): string {
  return raw.toString('utf8', start + format.head(raw, start).headerBytes, end);
}

export function binarySerialization(format: BinaryFormat): Serialization {
  return {
    scan: (raw, scan) => new BinaryScanner(raw, scan, format).value(1),
    decode: (raw, leaf) =>
      leaf.type === 'text' ? textAt(raw, leaf, format) : format.decode(raw.subarray(leaf.start, leaf.end)),
    encode: (fields) => format.encode(fields),
  };
}
