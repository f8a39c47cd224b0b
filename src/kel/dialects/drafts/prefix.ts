import type { BodyNode } from '../../cesr/body/tree.js';
import { decodeKey, decodeSignature, digestCodeOf, digestOf } from '../../cesr/primitives.js';
import { verifySignature } from '../../crypto/signatures.js';
import type { Establishment } from '../../messages.js';
import { Refusal } from '../../refusal.js';
import type { Fields } from '../fields.js';
import { DUMMY } from '../keri1/said.js';
import { checkBasicPrefix } from '../key-fields.js';
import type { Draft } from './layout.js';

/** The 2020 draft's extracted data: every value but the prefix, depth first, with nothing between. */
export function extractedData(fields: Fields, prefixLabel: string): Buffer {
  const textsIn = (label: string, node: BodyNode): string[] => {
    if (node.type === 'map') return [...node.fields.values()].flatMap((each) => textsIn(label, each));
    if (node.type === 'list') return node.items.flatMap((each) => textsIn(label, each));
    return [fields.body.text(node) ?? fields.refuse(label, 'made of text alone')];
  };
  const values = [...fields.map.fields].flatMap(([label, node]) => (label === prefixLabel ? [] : textsIn(label, node)));
  return Buffer.from(values.join(''));
}

/** The 2021 draft's input: the event as sent, with `#` in place of the prefix. */
export function dummiedEvent(fields: Fields, prefixLabel: string): Buffer {
  const [node, aid] = [fields.node(prefixLabel), fields.text(prefixLabel)];
  const start = (node && fields.body.textOffset(node, aid)) ?? fields.refuse(prefixLabel, 'written without escapes');
  return Buffer.from(fields.body.raw).fill(DUMMY, start, start + aid.length);
}

/** Checks that an inception's AID is its key, its digest, or its key's signature. */
export function checkPrefix(event: Establishment, fields: Fields, draft: Draft): void {
  const basic = decodeKey(event.aid, 'trailing');
  if (basic) return checkBasicPrefix(event, basic, 0);
  if (derives(event, draft.prefixInput(fields))) return;
  const at = fields.node(draft.labels.aid)?.start;
  throw derives(event, extractedData(fields, draft.labels.aid))
    ? new Refusal(
        'unsupported-version',
        'The format of January 2021, with short labels and the 2020 prefix rule, is not supported.',
        at,
      )
    : new Refusal('wrong-prefix', `The identifier ${event.aid} is not derived from its inception.`, at);
}

function derives({ aid, keys, type }: Establishment, input: Buffer): boolean {
  const signature = decodeSignature(aid, 'trailing');
  if (!signature) return digestOf(input, digestCodeOf(aid, 'trailing'), 'trailing') === aid;
  const [key, ...others] = keys;
  if (key?.transferable && others.length === 0 && type === 'icp') return verifySignature(key, signature, input);
  throw new Refusal('wrong-prefix', 'An AID that is a signature must have one transferable key, and no delegator.');
}
