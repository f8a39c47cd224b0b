import type { Body } from '../cesr/body/body.js';
import type { BodyNode, MapNode } from '../cesr/body/tree.js';
import { digestCodeOf, isAid, isAidUnder, type Padding } from '../cesr/primitives.js';
import { quote, Refusal } from '../refusal.js';
import { parseMicroseconds } from '../time.js';

const HEX_NUMBER = /^(?:0|[1-9a-f][\da-f]*)$/;

/** A number as KERI spells it, or undefined if it is misspelt or too large to count to. */
export function parseHex(text: string | undefined): number | undefined {
  const value = text !== undefined && HEX_NUMBER.test(text) ? parseInt(text, 16) : undefined;
  return Number.isSafeInteger(value) ? value : undefined;
}

/** Typed reads of one map in a body. Each refuses with the field's label and what it should hold. */
export class Fields {
  /** With no `padding`, an AID or a digest may have either: it can name a log of any dialect. */
  constructor(
    readonly body: Body,
    readonly padding?: Padding,
    readonly map: MapNode = body.root,
  ) {}

  get labels(): string[] {
    return [...this.map.fields.keys()];
  }

  hasLabels(labels: readonly string[]): boolean {
    let place = 0;
    for (const label of this.map.fields.keys()) if (label !== labels[place++]) return false;
    return place === labels.length;
  }

  /** Requires exactly one of these lists of labels, in order. */
  requireLabels(what: string, labels: readonly string[], ...alternatives: (readonly string[])[]): void {
    if (this.hasLabels(labels) || alternatives.some((each) => this.hasLabels(each))) return;
    const found = quote(this.labels.join(' '));
    throw new Refusal(
      'wrong-fields',
      `The fields of ${what} must be "${labels.join(' ')}" in that order, not ${found}.`,
    );
  }

  node(label: string): BodyNode | undefined {
    return this.map.fields.get(label);
  }

  optionalText(label: string): string | undefined {
    return this.body.text(this.node(label));
  }

  text(label: string): string {
    return this.optionalText(label) ?? this.refuse(label, 'text');
  }

  aid(label: string): string {
    const text = this.text(label);
    return this.isAid(text) ? text : this.refuse(label, `an AID, which ${quote(text)} is not`);
  }

  isAid(text: string): boolean {
    return this.padding ? isAidUnder(text, this.padding) : isAid(text);
  }

  isDigest(text: string): boolean {
    return (digestCodeOf(text, this.padding) ?? digestCodeOf(text, this.padding ?? 'trailing')) !== undefined;
  }

  digest(label: string): string {
    const text = this.text(label);
    return this.isDigest(text) ? text : this.refuse(label, `a digest, which ${quote(text)} is not`);
  }

  hex(label: string): number {
    return parseHex(this.text(label)) ?? this.refuse(label, 'lower-case hex below 2^53, with no leading zeros');
  }

  microseconds(label: string): number {
    return parseMicroseconds(this.text(label)) ?? this.refuse(label, 'an RFC 3339 time with an offset');
  }

  list(label: string, limit = Infinity): readonly BodyNode[] {
    const node = this.node(label);
    if (node?.type !== 'list') return this.refuse(label, 'a list');
    if (node.items.length <= limit) return node.items;
    throw new Refusal('too-large', `Field "${label}" has ${node.items.length} entries, and the limit is ${limit}.`);
  }

  texts(label: string, limit: number): string[] {
    return this.list(label, limit).map((item) => this.body.text(item) ?? this.refuse(label, 'a list of text'));
  }

  nested(label: string): Fields {
    const node = this.node(label);
    return node?.type === 'map' ? this.within(node) : this.refuse(label, 'a map');
  }

  within(map: MapNode): Fields {
    return new Fields(this.body, this.padding, map);
  }

  refuse(label: string, expected: string): never {
    throw new Refusal('malformed-field', `Field ${quote(label)} must be ${expected}.`, this.node(label)?.start);
  }
}
