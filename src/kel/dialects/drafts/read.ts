import type { Couple } from '../../cesr/attachments.js';
import { decodeSignature, digestOf } from '../../cesr/primitives.js';
import { LIMITS } from '../../limits.js';
import type { AnchorPlace, Establishment, EventRef, KeyEvent, Receipt, Seal } from '../../messages.js';
import { Refusal } from '../../refusal.js';
import type { Threshold } from '../../threshold.js';
import type { Dialect } from '../dialect.js';
import type { Fields } from '../fields.js';
import {
  readAnchors,
  readEventSeal,
  readKeys,
  readPosition,
  readSigningThreshold,
  readWitnessChange,
} from '../key-fields.js';
import { type Draft, FIELDS, type Labels, labelsOf } from './layout.js';
import { checkPrefix } from './prefix.js';

export function readKeyEvent(fields: Fields, type: KeyEvent['type'], draft: Draft, dialect: Dialect): KeyEvent {
  const { labels } = draft;
  const inception = type === 'icp' || type === 'dip';
  // The 2021 draft shows a rotation's adds before its cuts, and every signed sample has them after.
  const swapped = FIELDS[type].map((field) => (field === 'cuts' ? 'adds' : field === 'adds' ? 'cuts' : field));
  fields.requireLabels(type, labelsOf(labels, FIELDS[type]), labelsOf(labels, swapped));
  const common = {
    kind: 'event',
    dialect,
    raw: fields.body.raw,
    aid: fields.aid(labels.aid),
    sn: readPosition(fields, inception, labels.sn),
    said: digestOf(fields.body.raw, 'E', 'trailing'),
    prior: inception ? undefined : fields.digest(labels.prior),
    seals: inception ? [] : readSeals(fields, labels),
  } as const;
  if (type === 'ixn') return { ...common, type };

  const keys = readKeys(fields, labels.keys, LIMITS.keys);
  // A key that is listed twice would cancel out of the commitment.
  if (new Set(keys.map(({ text }) => text)).size < keys.length) fields.refuse(labels.keys, 'a list with no key twice');
  const anchoredAt =
    type === 'dip' || type === 'drt' ? readLocation(fields.nested(labels.location), labels) : undefined;
  const event: Establishment = {
    ...common,
    type,
    keys,
    threshold: readThreshold(fields, labels.threshold, keys.length),
    next: { digests: fields.text(labels.next) === '' ? [] : [fields.digest(labels.next)], threshold: undefined },
    witnessChange: readWitnessChange(fields, inception, [
      labels.witnessThreshold,
      labels.witnesses,
      labels.cuts,
      labels.adds,
    ]),
    traits: inception ? draft.readTraits(fields) : [],
    delegator: inception ? anchoredAt?.aid : undefined,
    anchoredAt,
  };
  if (inception) checkPrefix(event, fields, draft);
  return event;
}

export function readReceipt(fields: Fields, type: 'rct' | 'vrc', { labels }: Draft, dialect: Dialect): Receipt {
  const whole = labelsOf(labels, FIELDS[type]);
  const enveloped = [...whole, 'wits', 'sigs'];
  // Only the 2020 draft has an enveloped receipt, and lets a receipt leave out the digest.
  const forms = labels.version === 'v' ? [] : type === 'rct' ? [whole, enveloped] : [whole];
  fields.requireLabels(type, whole, ...forms, ...forms.map((form) => form.filter((label) => label !== labels.digest)));
  return {
    kind: 'receipt',
    dialect,
    raw: fields.body.raw,
    aid: fields.aid(labels.aid),
    sn: fields.hex(labels.sn),
    said: fields.node(labels.digest) ? fields.digest(labels.digest) : '',
    endorser:
      type === 'vrc'
        ? (readSeal(fields.nested(labels.endorser), labels) ?? fields.refuse(labels.endorser, 'an event seal'))
        : undefined,
    enclosed: fields.node('sigs') && readEnclosed(fields),
  };
}

function readThreshold(fields: Fields, label: string, keyCount: number): Threshold {
  const threshold = readSigningThreshold(fields, label, keyCount);
  const isFlat = 'count' in threshold || threshold.clauses.flat().every((term) => 'key' in term);
  if (isFlat) return threshold;
  throw new Refusal('bad-threshold', 'The drafts have no nested weights.', fields.node(label)?.start);
}

/** A 2020 seal has no sequence number. It is given 0, which is one of the names that its event goes by. */
function readSeal(seal: Fields, { aid, sn, digest }: Labels): EventRef | undefined {
  if (aid !== 'pre' || !seal.hasLabels([aid, digest])) return readEventSeal(seal, [aid, sn, digest]);
  const named = { aid: seal.optionalText(aid) ?? '', sn: 0, said: seal.optionalText(digest) ?? '' };
  return seal.isAid(named.aid) && seal.isDigest(named.said) ? named : undefined;
}

function readSeals(fields: Fields, labels: Labels): Seal[] {
  return readAnchors(fields, labels.anchors).flatMap(([index, anchor]) => {
    const seal = readSeal(anchor, labels);
    const ordered = anchor.map.fields.size === 2 || anchor.hasLabels([labels.aid, labels.sn, labels.digest]);
    return seal ? { ...seal, index, ordered } : [];
  });
}

function readLocation(seal: Fields, { aid, sn, type, prior }: Labels): AnchorPlace {
  seal.requireLabels('a location seal', [aid, sn, type, prior]);
  return { aid: seal.aid(aid), sn: seal.hex(sn), type: seal.text(type), prior: seal.digest(prior) };
}

function readEnclosed(fields: Fields): Couple[] {
  const signatures = fields.texts('sigs', LIMITS.witnesses);
  const signers = readKeys(fields, 'wits', LIMITS.witnesses);
  const refuse = (): never => fields.refuse('sigs', 'one signature for each of "wits"');
  if (signatures.length !== signers.length) refuse();
  return signers.map((signer, place) => ({
    signer,
    signature: decodeSignature(signatures[place] ?? '', 'trailing') ?? refuse(),
  }));
}
