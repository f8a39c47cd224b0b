import type { VersionedBody } from '../../cesr/body-reader.js';
import { decodeKey } from '../../cesr/primitives.js';
import type { Establishment, Message } from '../../messages.js';
import { quote, Refusal } from '../../refusal.js';
import type { Dialect } from '../dialect.js';
import { Fields } from '../fields.js';
import { digestPerKey } from '../keri1/commitment.js';
import { readEstablishment, readInteraction, readReceipt } from '../keri1/key-events.js';
import { layouts, readEnvelope, readExchange, readQuery, readReply } from '../keri1/routed.js';
import { readAnchors } from '../key-fields.js';
import { writeReceipt } from './write.js';

export const ROTATION_LABELS = 'v t d i s p kt k nt n bt br ba c a'.split(' ');
// The specification's lists of fields leave out the `i` that its examples have.
const QUESTION = layouts('v t d i dt r rr q', 'v t d dt r rr q');
const ANSWER = layouts('v t d i dt r a', 'v t d dt r a');
const EXCHANGE = layouts('v t d i ri x p dt r q a');
const FIRST_EXCHANGE = layouts('v t d u i ri dt r q a', 'v t d i ri dt r q a');
const INCEPTION_ONLY = ['EO', 'DND', 'DID'];

/** KERI 2.0 keeps the digests, keys and commitments of 1.0, and adds fields. */
export const keri2: Dialect = {
  name: 'keri2',
  succeeds: 'keri1',
  codes: { table: 'cesr2', padding: 'leading' },
  commitment: digestPerKey('leading'),
  read,
  readKey: (text) => decodeKey(text),
  writeReceipt,
};

function read({ body, version }: VersionedBody): Message {
  const foreign = (description: string): Message => ({ kind: 'foreign', dialect: keri2, raw: body.raw, description });
  if (version.protocol !== 'KERI') return foreign(`an ${version.protocol} message`);
  const [own, routed] = [new Fields(body, 'leading'), new Fields(body)];
  const type = own.text('t');
  switch (type) {
    case 'icp':
    case 'dip':
      return withTraits(own, readEstablishment(own, type, keri2));
    case 'rot':
    case 'drt':
      return withTraits(own, readEstablishment(own, type, keri2, ROTATION_LABELS));
    case 'ixn':
      return readInteraction(own, keri2);
    case 'rct':
      return readReceipt(own, keri2);
    case 'rpy':
      return readReply(routed, keri2, ANSWER);
    case 'qry':
      return readQuery(routed, keri2, QUESTION);
    case 'exn':
    case 'xip':
      return readExchange(routed, keri2, type === 'exn' ? EXCHANGE : FIRST_EXCHANGE);
    case 'pro':
    case 'bar':
      routed.requireLabels(type, ...(type === 'pro' ? QUESTION : ANSWER));
      readEnvelope(routed, keri2);
      return foreign(`a ${type} message`);
    default:
      throw new Refusal('unsupported-type', `KERI 2.0 has no message type ${quote(type)}.`);
  }
}

function withTraits(fields: Fields, event: Establishment): Establishment {
  const misplaced = event.sn > 0 && event.traits.find((trait) => INCEPTION_ONLY.includes(trait));
  if (misplaced)
    throw new Refusal('bad-traits', `Only an inception may have the trait ${misplaced}.`, fields.node('c')?.start);
  if (event.traits.lastIndexOf('RB') <= event.traits.lastIndexOf('NRB')) return event;
  const registrars = readAnchors(fields)
    .filter(([, anchor]) => anchor.hasLabels(['bi', 'd']))
    .map(([, seal]) => seal.text('bi'));
  return { ...event, registrars };
}
