import { LIMITS } from '../../limits.js';
import type { Establishment, Interaction, Receipt } from '../../messages.js';
import { Refusal } from '../../refusal.js';
import { parseThreshold } from '../../threshold.js';
import type { Dialect } from '../dialect.js';
import type { Fields } from '../fields.js';
import {
  checkBasicPrefix,
  readDigests,
  readKeys,
  readPosition,
  readSeals,
  readSigningThreshold,
  readThresholdExpression,
  readWitnessChange,
} from '../key-fields.js';
import { checkSaid } from './said.js';

const INCEPTION = 'v t d i s kt k nt n bt b c a'.split(' ');
const ROTATION = 'v t d i s p kt k nt n bt br ba a'.split(' ');
export const KEY_EVENT_LABELS = {
  icp: INCEPTION,
  dip: [...INCEPTION, 'di'],
  rot: ROTATION,
  drt: ROTATION,
  ixn: 'v t d i s p a'.split(' '),
  rct: 'v t d i s'.split(' '),
};

export function readEstablishment(
  fields: Fields,
  type: Establishment['type'],
  dialect: Dialect,
  labels: readonly string[] = KEY_EVENT_LABELS[type],
): Establishment {
  if (!fields.node('nt') && fields.node('n')?.type === 'text') {
    throw new Refusal(
      'unsupported-version',
      'The format of early 2022, with one next digest and no "nt", is not supported.',
    );
  }
  fields.requireLabels(type, labels);
  const inception = type === 'icp' || type === 'dip';
  const basicPrefix = inception ? dialect.readKey(fields.text('i')) : undefined;
  const said = checkSaid(fields, dialect, inception && !basicPrefix);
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
    threshold: readSigningThreshold(fields, 'kt', keys.length),
    next: { digests, threshold: parseThreshold(readThresholdExpression(fields, 'nt'), digests.length) },
    witnessChange: readWitnessChange(fields, inception),
    traits: fields.node('c') ? fields.texts('c', LIMITS.keys) : [],
    delegator: type === 'dip' ? fields.aid('di') : undefined,
  };
  if (basicPrefix) checkBasicPrefix(event, basicPrefix, fields.list('a').length);
  return event;
}

export function readInteraction(fields: Fields, dialect: Dialect): Interaction {
  fields.requireLabels('ixn', KEY_EVENT_LABELS.ixn);
  return {
    kind: 'event',
    dialect,
    raw: fields.body.raw,
    type: 'ixn',
    said: checkSaid(fields, dialect),
    aid: fields.aid('i'),
    sn: readPosition(fields, false),
    prior: fields.digest('p'),
    seals: readSeals(fields),
  };
}

export function readReceipt(fields: Fields, dialect: Dialect): Receipt {
  fields.requireLabels('rct', KEY_EVENT_LABELS.rct);
  return {
    kind: 'receipt',
    dialect,
    raw: fields.body.raw,
    aid: fields.aid('i'),
    sn: fields.hex('s'),
    said: fields.digest('d'),
  };
}
