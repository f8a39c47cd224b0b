import { quote, Refusal } from '../../refusal.js';
import { base64ToNumber, isBase64 } from '../base64.js';
import { decodeOrdinal, primitiveLength } from '../primitives.js';
import { base64TextOf, routeOf, timeOf, valueOf, weightsOf } from './native-values.js';
import { type BodyNode, type BodyReader, cutShort, malformed, type Scan } from './tree.js';

const INCEPTION = 'd i s kt k nt n bt b c a';
const ROTATION = 'd i s p kt k nt n bt br ba c a';

/** A native body has no labels: its type says which field is which. These follow `v` and `t`. */
const FIELDS = new Map(
  Object.entries({
    ...{ icp: INCEPTION, dip: `${INCEPTION} di`, rot: ROTATION, drt: ROTATION, ixn: 'd i s p a', rct: 'd i s' },
    ...{ qry: 'd i dt r rr q', rpy: 'd i dt r a', pro: 'd i dt r rr q', bar: 'd i dt r a' },
    ...{ xip: 'd u i ri dt r q a', exn: 'd i ri x p dt r q a' },
  }),
);

/** In a list of anchors, one group holds a run of seals of one shape. */
const SEALS = new Map(Object.entries({ Q: 'd', R: 'rd', S: 's d', T: 'i s d', U: 'i', V: 'bi d', W: 't d' }));
const ESCAPE = '1AAO';

/** Maps a native CESR body, in text, as the same tree that its JSON form would give. */
class NativeScanner {
  private at = 0;
  private end: number;

  constructor(
    private readonly source: string,
    private readonly scan: Scan,
  ) {
    this.end = source.length;
  }

  body(): BodyNode {
    if (!isBase64(this.source)) throw malformed('has a character that is not Base64', this.source.search(/[^\w-]/));
    const fields = new Map<string, BodyNode>();
    return this.group((letter) => {
      if (letter === 'G') this.primitive();
      fields.set('v', this.leaf(valueOf));
      const isKeri = String(this.valueAt(fields.get('v'))).startsWith('KERI');
      if (!isKeri) this.at = this.end;
      else if (letter === 'G') throw malformed('has labels, which a native KERI message may not', 0);
      else this.readFields(fields);
      return { type: 'map', start: 0, end: this.at, fields };
    });
  }

  private readFields(fields: Map<string, BodyNode>): void {
    const typeNode = this.leaf(valueOf);
    const type = String(this.valueAt(typeNode));
    const labels = FIELDS.get(type);
    if (!labels) throw new Refusal('unsupported-type', `KERI 2.0 has no message type ${quote(type)}.`, typeNode.start);
    fields.set('t', typeNode);
    for (const label of labels.split(' ')) fields.set(label, this.field(label, 2));
  }

  private field(label: string, depth: number): BodyNode {
    if (this.atGroup) return this.value(depth);
    if (label === 'dt') return this.leaf(timeOf);
    if (label === 'r' || label === 'rr') return this.leaf(routeOf);
    if (!['s', 'bt', 'kt', 'nt'].includes(label)) return this.leaf(valueOf);
    return this.leaf((text) => {
      const weights = label === 'kt' || label === 'nt' ? base64TextOf(text) : undefined;
      return weights === undefined ? decodeOrdinal(text)?.toString(16) : weightsOf(weights);
    });
  }

  private value(depth: number): BodyNode {
    if (!this.atGroup) return this.leaf((text) => (text === ESCAPE ? this.primitive() : valueOf(text)));
    const start = this.at;
    this.scan.enter(depth);
    return this.group((letter) => {
      if (letter === 'J') return { type: 'list', start, end: this.end, items: this.items(depth + 1) };
      if (letter !== 'I') throw malformed('has a group that is neither a map nor a list', start);
      const fields = new Map<string, BodyNode>();
      while (this.at < this.end) this.scan.addField(fields, String(valueOf(this.primitive())), this.value(depth + 1));
      return { type: 'map', start, end: this.end, fields };
    });
  }

  private items(depth: number): BodyNode[] {
    const items: BodyNode[] = [];
    while (this.at < this.end) {
      const labels = this.atGroup ? SEALS.get(this.letter)?.split(' ') : undefined;
      if (!labels) items.push(this.value(depth));
      else this.group(() => this.readSeals(labels, items, depth));
    }
    return items;
  }

  private readSeals(labels: readonly string[], into: BodyNode[], depth: number): void {
    for (let start = this.at; start < this.end; start = this.at) {
      const fields = new Map(labels.map((label) => [label, this.field(label, depth + 1)]));
      into.push({ type: 'map', start, end: this.at, fields });
    }
  }

  private get atGroup(): boolean {
    return this.source.charAt(this.at) === '-';
  }

  private get isLarge(): boolean {
    return this.source.charAt(this.at + 1) === '-';
  }

  private get letter(): string {
    return this.source.charAt(this.at + (this.isLarge ? 2 : 1));
  }

  /** Runs `read` on the group that starts here, which it must use up. */
  private group<T>(read: (letter: string) => T): T {
    const { letter, isLarge, end: outerEnd } = this;
    const size = 4 * base64ToNumber(this.take(isLarge ? 8 : 4).slice(isLarge ? 3 : 2));
    if (this.at + size > outerEnd) throw cutShort(this.at);
    this.end = this.at + size;
    const result = read(letter);
    if (this.at !== this.end) throw malformed('has more fields than its type has', this.at);
    this.end = outerEnd;
    return result;
  }

  private leaf(decode: (text: string) => unknown): BodyNode {
    const start = this.at;
    const value = decode(this.primitive());
    return nodeOf(value, start, this.at);
  }

  private primitive(): string {
    if (this.at >= this.end) throw cutShort(this.at);
    const length = primitiveLength(this.source.slice(this.at, this.at + 8));
    if (length === undefined) throw malformed('has a primitive with an unknown code', this.at);
    return this.take(length);
  }

  private take(length: number): string {
    if (this.at + length > this.end) throw cutShort(this.at);
    return this.source.slice(this.at, (this.at += length));
  }

  private valueAt(node: BodyNode | undefined): unknown {
    return node?.type === 'text' ? node.value : undefined;
  }
}

/** One primitive can stand for a whole tree, as a weighted threshold does. */
function nodeOf(value: unknown, start: number, end: number): BodyNode {
  if (Array.isArray(value)) return { type: 'list', start, end, items: value.map((each) => nodeOf(each, start, end)) };
  if (typeof value === 'object' && value !== null) {
    const fields = new Map(Object.entries(value).map(([label, each]) => [label, nodeOf(each, start, end)]));
    return { type: 'map', start, end, fields };
  }
  return {
    type: typeof value === 'string' ? 'text' : Number.isInteger(value) ? 'integer' : 'other',
    start,
    end,
    value,
  };
}

export const native: BodyReader = {
  scan: (raw, scan) => new NativeScanner(raw.toString('latin1'), scan).body(),
  decode: (_raw, { value }) => value,
};
