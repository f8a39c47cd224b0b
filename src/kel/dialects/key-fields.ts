import type { BodyNode } from '../cesr/body/tree.js';
import { codeOf, decodeKey } from '../cesr/primitives.js';
import type { PublicKey } from '../crypto/signatures.js';
import { LIMITS } from '../limits.js';
import type { Establishment, EventRef, Seal, WitnessChange } from '../messages.js';
import { quote, Refusal } from '../refusal.js';
import {
  parseCount,
  parseThreshold,
  type Threshold,
  type ThresholdExpression,
  type WeightExpression,
} from '../threshold.js';
import { type Fields, parseHex } from './fields.js';

/** The labels of the witness threshold, the list at inception, and the cuts and adds after it. */
export type WitnessLabels = readonly [threshold: string, list: string, cuts: string, adds: string];
export type SealLabels = readonly [aid: string, sn: string, digest: string];

const BACKERS: WitnessLabels = ['bt', 'b', 'br', 'ba'];
const EVENT_SEAL: SealLabels = ['i', 's', 'd'];

export function readKeys(fields: Fields, label: string, limit: number): PublicKey[] {
  const keys = fields.texts(label, limit).map((text) => {
    const key = decodeKey(text, fields.padding);
    const unsupported =
      key?.suite === 'ed448' ? 'Ed448' : !key && codeOf(text) === 'C' && text.length === 44 && 'X25519';
    if (unsupported)
      throw new Refusal('unsupported-key', `${unsupported} keys are not supported.`, fields.node(label)?.start);
    return key ?? fields.refuse(label, `a list of public keys, which ${quote(text)} is not`);
  });
  if (keys.filter(({ suite }) => suite !== 'ed25519').length <= LIMITS.ecdsaKeys) return keys;
  throw new Refusal('too-large', `Field "${label}" has more than ${LIMITS.ecdsaKeys} ECDSA keys.`);
}

export function readDigests(fields: Fields, label: string): string[] {
  const digests = fields.texts(label, LIMITS.keys);
  return digests.every((digest) => fields.isDigest(digest)) ? digests : fields.refuse(label, 'a list of digests');
}

/** The whole list at inception, and afterwards the cuts and adds. Registries spell their backers the same way. */
export function readWitnessChange(fields: Fields, inception: boolean, labels = BACKERS): WitnessChange {
  const [threshold, list, cuts, adds] = labels;
  const label = inception ? list : adds;
  const transferable = fields
    .texts(label, LIMITS.witnesses)
    .find((aid) => !/^(?:B|1AA[ACI])/.test(aid) && fields.isAid(aid));
  if (transferable)
    throw new Refusal('bad-witnesses', `A witness must be non-transferable, and ${transferable} is not.`);
  return {
    cuts: inception ? [] : fields.texts(cuts, LIMITS.witnesses),
    adds: readKeys(fields, label, LIMITS.witnesses),
    threshold: parseCount(fields.body.integer(fields.node(threshold)) ?? fields.text(threshold)),
  };
}

export function readSigningThreshold(fields: Fields, label: string, keyCount: number): Threshold {
  const threshold = parseThreshold(readThresholdExpression(fields, label), keyCount);
  if (!('count' in threshold) || threshold.count > 0) return threshold;
  throw new Refusal('bad-threshold', 'The signing threshold must be at least one.');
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

export function readPosition(fields: Fields, first: boolean, label = 's'): number {
  const sn = fields.hex(label);
  return (sn === 0) === first
    ? sn
    : fields.refuse(label, first ? '0 in the first event of a log' : 'above 0 after the first event');
}

export function readEventSeal(seal: Fields, labels = EVENT_SEAL): EventRef | undefined {
  const [aid, sn, said] = labels.map((label) => seal.optionalText(label));
  const number = parseHex(sn);
  if (seal.map.fields.size !== labels.length || aid === undefined || number === undefined || said === undefined)
    return undefined;
  return seal.isAid(aid) && seal.isDigest(said) ? { aid, sn: number, said } : undefined;
}

/** The maps among an event's anchors, each with its place in the list. */
export function readAnchors(fields: Fields, label = 'a'): [index: number, anchor: Fields][] {
  const anchors: [number, Fields][] = [];
  fields.list(label).forEach((node, index) => node.type === 'map' && anchors.push([index, fields.within(node)]));
  return anchors;
}

/** The anchors that name an event. Any others are the controller's own business. */
export function readSeals(fields: Fields): Seal[] {
  return readAnchors(fields).flatMap(([index, anchor]) => {
    const seal = anchor.map.fields.size === EVENT_SEAL.length && readEventSeal(anchor);
    return seal ? { ...seal, index, ordered: anchor.hasLabels(EVENT_SEAL) } : [];
  });
}

export function checkBasicPrefix(event: Establishment, prefix: PublicKey, anchorCount: number): void {
  if (event.type === 'dip') throw new Refusal('wrong-prefix', 'A delegated AID must be a digest, not a key.');
  if (event.keys.length !== 1 || event.keys[0]?.text !== prefix.text || !('count' in event.threshold)) {
    throw new Refusal('wrong-prefix', 'An AID that is a key must list that key alone, with a threshold of 1.');
  }
  if (!prefix.transferable && event.next.digests.length + event.witnessChange.adds.length + anchorCount > 0) {
    throw new Refusal('not-transferable', 'A non-transferable AID can have no next keys, witnesses or anchors.');
  }
}
