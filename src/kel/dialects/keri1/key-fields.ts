import type { BodyNode } from '../../cesr/body/tree.js';
import { decodeKey, digestCodeOf, isAid } from '../../cesr/primitives.js';
import type { PublicKey } from '../../crypto/signatures.js';
import { LIMITS } from '../../limits.js';
import type { EventRef, Seal, WitnessChange } from '../../messages.js';
import { quote, Refusal } from '../../refusal.js';
import { parseCount, type ThresholdExpression, type WeightExpression } from '../../threshold.js';
import { Fields, parseHex } from '../fields.js';

const SEAL_LABELS = ['i', 's', 'd'];

export function readKeys(fields: Fields, label: string, limit: number): PublicKey[] {
  const keys = fields.texts(label, limit).map((text) => {
    const key = decodeKey(text) ?? fields.refuse(label, `a list of public keys, which ${quote(text)} is not`);
    if (key.suite === 'ed448') throw new Refusal('unsupported-key', 'Ed448 keys are not supported.');
    return key;
  });
  if (keys.filter(({ suite }) => suite !== 'ed25519').length <= LIMITS.ecdsaKeys) return keys;
  throw new Refusal('too-large', `Field "${label}" has more than ${LIMITS.ecdsaKeys} ECDSA keys.`);
}

export function readDigests(fields: Fields, label: string): string[] {
  const digests = fields.texts(label, LIMITS.keys);
  return digests.every(digestCodeOf) ? digests : fields.refuse(label, 'a list of digests');
}

/** The whole list at inception, and afterwards the cuts and adds. Registries spell their backers the same way. */
export function readWitnessChange(fields: Fields, inception: boolean): WitnessChange {
  const label = inception ? 'b' : 'ba';
  const transferable = fields
    .texts(label, LIMITS.witnesses)
    .find((aid) => isAid(aid) && decodeKey(aid)?.transferable !== false);
  if (transferable)
    throw new Refusal('bad-witnesses', `A witness must be non-transferable, and ${transferable} is not.`);
  return {
    cuts: inception ? [] : fields.texts('br', LIMITS.witnesses),
    adds: readKeys(fields, label, LIMITS.witnesses),
    threshold: parseCount(fields.body.integer(fields.node('bt')) ?? fields.text('bt')),
  };
}

export function readThresholdExpression(fields: Fields, label: string): ThresholdExpression {
  const { body } = fields;
  const refuse = (): never => fields.refuse(label, 'a count, a list of weights, or a list of such lists');
  const items = (node: BodyNode | undefined): readonly BodyNode[] => (node?.type === 'list' ? node.items : refuse());
  const weight = (node: BodyNode): WeightExpression => {
    if (node.type !== 'map') return body.text(node) ?? refuse();
    const [group, ...others] = node.fields;
    if (!group || others.length > 0) return refuse();
    return { [group[0]]: items(group[1]).map((member) => body.text(member) ?? refuse()) };
  };
  const node = fields.node(label);
  if (node?.type !== 'list') return body.integer(node) ?? body.text(node) ?? refuse();
  return node.items[0]?.type === 'list'
    ? node.items.map((clause) => items(clause).map(weight))
    : node.items.map(weight);
}

export function readEventSeal(seal: Fields): EventRef | undefined {
  const [aid, sn, said] = [seal.optionalText('i'), parseHex(seal.optionalText('s')), seal.optionalText('d')];
  if (seal.map.fields.size !== SEAL_LABELS.length || aid === undefined || sn === undefined || said === undefined)
    return undefined;
  return isAid(aid) && digestCodeOf(said) ? { aid, sn, said } : undefined;
}

/** The anchors that name an event. Any others are the controller's own business. */
export function readSeals(fields: Fields): Seal[] {
  const seals: Seal[] = [];
  for (const [index, node] of fields.list('a').entries()) {
    if (node.type !== 'map' || node.fields.size !== SEAL_LABELS.length) continue;
    const anchor = new Fields(fields.body, node);
    const seal = readEventSeal(anchor);
    if (seal) seals.push({ ...seal, index, ordered: anchor.hasLabels(SEAL_LABELS) });
  }
  return seals;
}
