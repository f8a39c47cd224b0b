import { LIMITS } from '../../limits.js';
import { quote, Refusal } from '../../refusal.js';

interface Span {
  readonly start: number;
  readonly end: number;
}

export type MapNode = Span & { readonly type: 'map'; readonly fields: ReadonlyMap<string, BodyNode> };
export type ListNode = Span & { readonly type: 'list'; readonly items: readonly BodyNode[] };
/** `value` is set by a serialization that has to decode a leaf to find its end or its type. */
export type Leaf = Span & { readonly type: 'text' | 'integer' | 'other'; readonly value?: unknown };

/**
 * Where each value lies in a body's bytes. General decoders reorder labels, hide repeats and round numbers,
 * so bodies are mapped like this and only the leaves that a rule reads are decoded.
 */
export type BodyNode = MapNode | ListNode | Leaf;

export interface BodyReader {
  scan(raw: Buffer, scan: Scan): BodyNode;
  decode(raw: Buffer, leaf: Leaf): unknown;
}

export interface Serialization extends BodyReader {
  encode(fields: object): Buffer;
}

/** The checks that a scan makes whatever the serialization. */
export class Scan {
  /** A fault that does not stop the scan, so that the message can still be named when it is refused. */
  flaw: Refusal | undefined;
  private containers = 0;

  constructor(private readonly bytes: number) {}

  addField(fields: Map<string, BodyNode>, label: string, value: BodyNode): void {
    if (!fields.has(label)) fields.set(label, value);
    else this.flaw ??= new Refusal('repeated-label', `The body repeats the label ${quote(label)}.`, value.start);
  }

  /** Called for each map and list. */
  enter(depth: number): void {
    const { free, bytesEach } = LIMITS.smallPieces;
    if (++this.containers > free + this.bytes / bytesEach) {
      throw new Refusal('too-large', `The body has over ${free} maps and lists of under ${bytesEach} bytes.`);
    }
    if (depth > LIMITS.nesting) throw new Refusal('too-large', `The body nests more than ${LIMITS.nesting} deep.`);
  }
}

export function malformed(problem: string, at: number): Refusal {
  return new Refusal('malformed-body', `The body ${problem}, ${at} bytes in.`, at);
}

export function cutShort(at: number): Refusal {
  return malformed('is unfinished at the size that its version string declares', at);
}
