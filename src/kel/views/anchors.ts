import { bodyOf } from '../cesr/body-reader.js';
import type { Body } from '../cesr/body/body.js';
import type { BodyNode } from '../cesr/body/tree.js';
import type { KeyEvent } from '../messages.js';

export const ANCHORS_SHOWN = 16;
const ANCHOR_CHARACTERS = 400;

/** What an event anchors, whether seals or anything else, as text that reads like JSON in every serialization. */
export function anchorsOf({ raw }: KeyEvent): { anchors: string[]; anchorCount: number } {
  const { body } = bodyOf(raw);
  const list = body.root.fields.get('a') ?? body.root.fields.get('data');
  const items = list?.type === 'list' ? list.items : [];
  return {
    anchors: items.slice(0, ANCHORS_SHOWN).map((item) => shortened(spell(body, item))),
    anchorCount: items.length,
  };
}

function shortened(pieces: Iterable<string>): string {
  let text = '';
  for (const piece of pieces) {
    text += piece;
    if (text.length > ANCHOR_CHARACTERS) return `${text.slice(0, ANCHOR_CHARACTERS)}…`;
  }
  return text;
}

function* spell(body: Body, node: BodyNode): Generator<string> {
  if (node.type === 'map' || node.type === 'list') {
    let separator = '';
    yield node.type === 'map' ? '{' : '[';
    for (const [label, value] of node.type === 'map' ? node.fields : node.items.entries()) {
      yield typeof label === 'string' ? `${separator}${JSON.stringify(label)}: ` : separator;
      yield* spell(body, value);
      separator = ', ';
    }
    yield node.type === 'map' ? '}' : ']';
  } else if (body.kind === 'JSON') {
    yield body.raw.toString('utf8', node.start, node.end);
  } else {
    yield JSON.stringify(
      body.text(node) ?? body.integer(node) ?? `0x${body.raw.toString('hex', node.start, node.end)}`,
    );
  }
}
