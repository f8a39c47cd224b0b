import { LIMITS } from '../../limits.js';
import type { RegistryEvent } from '../../messages.js';
import type { Dialect } from '../dialect.js';
import type { Fields } from '../fields.js';
import { readEventSeal, readPosition, readWitnessChange } from '../key-fields.js';
import { checkSaid } from './said.js';

export const REGISTRY_EVENT_LABELS = {
  vcp: 'v t d i ii s c bt b n'.split(' '),
  vrt: 'v t d i p s bt br ba'.split(' '),
  iss: 'v t d i s ri dt'.split(' '),
  rev: 'v t d i s ri p dt'.split(' '),
  bis: 'v t d i ii s ra dt'.split(' '),
  brv: 'v t d i s p ra dt'.split(' '),
};

export function readRegistryEvent(fields: Fields, type: RegistryEvent['type'], dialect: Dialect): RegistryEvent {
  fields.requireLabels(type, REGISTRY_EVENT_LABELS[type]);
  const said = checkSaid(fields, dialect, type === 'vcp');
  const subject = fields.digest('i');
  const first = !REGISTRY_EVENT_LABELS[type].includes('p');
  const manages = type === 'vcp' || type === 'vrt';
  const backersAt = REGISTRY_EVENT_LABELS[type].includes('ra')
    ? (readEventSeal(fields.nested('ra')) ?? fields.refuse('ra', 'the seal of a registry event'))
    : undefined;
  return {
    kind: 'registry',
    dialect,
    raw: fields.body.raw,
    type,
    said,
    subject,
    sn: readPosition(fields, first),
    registry: manages ? subject : (backersAt?.aid ?? fields.digest('ri')),
    prior: first ? undefined : fields.digest('p'),
    issuer: type === 'vcp' ? fields.aid('ii') : undefined,
    traits: type === 'vcp' ? fields.texts('c', LIMITS.keys) : [],
    backerChange: manages ? readWitnessChange(fields, first) : undefined,
    backersAt,
    timestamp: manages ? undefined : fields.text('dt'),
  };
}
