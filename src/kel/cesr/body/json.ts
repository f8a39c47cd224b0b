import { isUtf8 } from 'node:buffer';
import { Refusal } from '../../refusal.js';
import { type BodyNode, cutShort, type Leaf, malformed, Scan, type Serialization } from './tree.js';

const SCALAR = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?|true|false|null/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

export function isWhiteSpace(byte: number): boolean {
  return byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

class JsonScanner {
  private at = 0;
  /** One character for each byte, so that indexes are byte offsets. */
  private readonly source: string;

  constructor(
    private readonly raw: Buffer,
    private readonly scan: Scan,
  ) {
    this.source = raw.toString('latin1');
  }

  get hasMore(): boolean {
    return this.peek() !== '';
  }

  value(depth: number): BodyNode {
    const first = this.peek();
    if (first === '"') return this.text();
    if (first !== '{' && first !== '[') return this.scalar();
    this.scan.enter(depth);
    return first === '{' ? this.map(depth) : this.list(depth);
  }

  private map(depth: number): BodyNode {
    const start = this.at++;
    const fields = new Map<string, BodyNode>();
    if (!this.accept('}')) {
      do {
        if (this.peek() !== '"') throw this.unexpected();
        const label = this.label();
        this.expect(':');
        this.scan.addField(fields, label, this.value(depth + 1));
      } while (this.accept(','));
      this.expect('}');
    }
    return { type: 'map', start, end: this.at, fields };
  }

  private label(): string {
    const leaf = this.text();
    // Most labels are a letter or two, and the source has those as they are.
    const short = leaf.end - leaf.start <= 4 ? this.source.slice(leaf.start + 1, leaf.end - 1) : '';
    return short >= 'a' && short <= 'zz' ? short : (decodeLeaf(this.raw, leaf) as string);
  }

  private list(depth: number): BodyNode {
    const start = this.at++;
    const items: BodyNode[] = [];
    if (!this.accept(']')) {
      do items.push(this.value(depth + 1));
      while (this.accept(','));
      this.expect(']');
    }
    return { type: 'list', start, end: this.at, items };
  }

  private text(): Leaf {
    const start = this.at++;
    for (let byte = this.raw[this.at]; byte !== QUOTE; byte = this.raw[this.at]) {
      if (byte === undefined || byte < 0x20) throw this.unexpected();
      if (byte === BACKSLASH) this.match(ESCAPE);
      else this.at++;
    }
    return { type: 'text', start, end: ++this.at };
  }

  private scalar(): Leaf {
    const start = this.at;
    const [literal, fraction, exponent] = this.match(SCALAR);
    const whole = /\d/.test(literal) && fraction === undefined && exponent === undefined;
    return { type: whole ? 'integer' : 'other', start, end: this.at };
  }

  private match(pattern: RegExp): RegExpExecArray {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.source);
    if (!found) throw this.unexpected();
    this.at = pattern.lastIndex;
    return found;
  }

  private peek(): string {
    while (isWhiteSpace(this.source.charCodeAt(this.at))) {
      this.scan.flaw ??= new Refusal('white-space', 'The JSON body has white space outside its strings.', this.at);
      this.at++;
    }
    return this.source.charAt(this.at);
  }

  private accept(punctuation: string): boolean {
    if (this.peek() !== punctuation) return false;
    this.at++;
    return true;
  }

  private expect(punctuation: string): void {
    if (!this.accept(punctuation)) throw this.unexpected();
  }

  private unexpected(): Refusal {
    return this.at >= this.raw.length ? cutShort(this.at) : malformed('is not valid JSON', this.at);
  }
}

function decodeLeaf(raw: Buffer, { type, start, end }: Leaf): unknown {
  if (type === 'text') {
    const content = raw.toString('utf8', start + 1, end - 1);
    if (!content.includes('\\')) return content;
  }
  return JSON.parse(raw.toString('utf8', start, end));
}

/** A JSON file that is no message. It has several values if answers were joined, or saved one to a line. */
export interface JsonDocument {
  readonly raw: Buffer;
  readonly values: readonly BodyNode[];
}

export function scanJsonDocument(raw: Buffer): JsonDocument {
  const scanner = new JsonScanner(raw, new Scan(raw.length));
  const values: BodyNode[] = [];
  while (scanner.hasMore) values.push(scanner.value(1));
  return { raw, values };
}

export function textAt({ raw }: JsonDocument, node: BodyNode | undefined): string | undefined {
  return node?.type === 'text' ? (decodeLeaf(raw, node) as string) : undefined;
}

export const json: Serialization = {
  scan(raw, scan) {
    const root = new JsonScanner(raw, scan).value(1);
    if (!isUtf8(raw)) throw new Refusal('malformed-body', 'The body is not valid UTF-8.');
    return root;
  },
  decode: decodeLeaf,
  encode: (fields) => Buffer.from(JSON.stringify(fields)),
};
