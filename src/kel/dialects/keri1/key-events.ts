import { decodeKey } from '../../cesr/primitives.js';
import type { PublicKey } from '../../crypto/signatures.js';
import { LIMITS } from '../../limits.js';
import type { Establishment, Interaction, Receipt } from '../../messages.js';
import { Refusal } from '../../refusal.js';
import { parseThreshold } from '../../threshold.js';
import type { Dialect } from '../dialect.js';
import type { Fields } from '../fields.js';
import { readDigests, readKeys, readSeals, readThresholdExpression, readWitnessChange } from './key-fields.js';
import { checkSaid } from './said.js';

const INCEPTION = 'v t d i s kt k nt n bt b c a'.split(' ');
const ROTATION = 'v t d i s p kt k nt n bt br ba a'.split(' ');
const LABELS = {
  icp: INCEPTION,
  dip: [...INCEPTION, 'di'],
  rot: ROTATION,
  drt: ROTATION,
  ixn: 'v t d i s p a'.split(' '),
  rct: 'v t d i s'.split(' '),
};

export function readEstablishment(fields: Fields, type: Establishment['type'], dialect: Dialect): Establishment {
  fields.requireLabels(type, LABELS[type]);
  const inception = type === 'icp' || type === 'dip';
  const basicPrefix = inception ? decodeKey(fields.text('i')) : undefined;
  const said = checkSaid(fields, inception && !basicPrefix);
  const keys = readKeys(fields, 'k', LIMITS.keys);
  const digests = readDigests(fields, 'n');
  const event: Establishment = {
    kind: 'event',
    dialect,
    raw: fields.body.raw,
    type,
    aid: fields.aid('i'),
    sn: readPosition(fields, inception),
    said,
    prior: inception ? undefined : fields.digest('p'),
    seals: readSeals(fields),
    keys,
    threshold: parseThreshold(readThresholdExpression(fields, 'kt'), keys.length),
    next: { digests, threshold: parseThreshold(readThresholdExpression(fields, 'nt'), digests.length) },
    witnessChange: readWitnessChange(fields, inception),
    traits: inception ? fields.texts('c', LIMITS.keys) : [],
    delegator: type === 'dip' ? fields.aid('di') : undefined,
  };
  if ('count' in event.threshold && event.threshold.count === 0) {
    throw new Refusal('bad-threshold', 'The signing threshold must be at least one.');
  }
  if (basicPrefix) checkBasicPrefix(event, basicPrefix, fields.list('a').length);
  return event;
}

export function readInteraction(fields: Fields, dialect: Dialect): Interaction {
  fields.requireLabels('ixn', LABELS.ixn);
  return {
    kind: 'event',
    dialect,
    raw: fields.body.raw,
    type: 'ixn',
    said: checkSaid(fields),
    aid: fields.aid('i'),
    sn: readPosition(fields, false),
    prior: fields.digest('p'),
    seals: readSeals(fields),
  };
}

export function readReceipt(fields: Fields, dialect: Dialect): Receipt {
  fields.requireLabels('rct', LABELS.rct);
  return {
    kind: 'receipt',
    dialect,
    raw: fields.body.raw,
    aid: fields.aid('i'),
    sn: fields.hex('s'),
    said: fields.digest('d'),
  };
}

export function readPosition(fields: Fields, first: boolean): number {
  const sn = fields.hex('s');
  return (sn === 0) === first
    ? sn
    : fields.refuse('s', first ? '0 in the first event of a log' : 'above 0 after the first event');
}

function checkBasicPrefix(event: Establishment, prefix: PublicKey, anchorCount: number): void {
  if (event.type === 'dip') throw new Refusal('wrong-prefix', 'A delegated AID must be a digest, not a key.');
  if (event.keys.length !== 1 || event.keys[0]?.text !== prefix.text || !('count' in event.threshold)) {
    throw new Refusal('wrong-prefix', 'An AID that is a key must list that key alone, with a threshold of 1.');
  }
  if (!prefix.transferable && event.next.digests.length + event.witnessChange.adds.length + anchorCount > 0) {
    throw new Refusal('not-transferable', 'A non-transferable AID can have no next keys, witnesses or anchors.');
  }
}
