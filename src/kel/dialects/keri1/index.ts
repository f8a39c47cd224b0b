import type { VersionedBody } from '../../cesr/body-reader.js';
import { decodeKey, type Padding } from '../../cesr/primitives.js';
import type { Message } from '../../messages.js';
import { quote, Refusal } from '../../refusal.js';
import type { Dialect, DialectName } from '../dialect.js';
import { Fields } from '../fields.js';
import { digestPerKey } from './commitment.js';
import { readEstablishment, readInteraction, readReceipt } from './key-events.js';
import { readRegistryEvent } from './registry-events.js';
import { readExchange, readQuery, readReply } from './routed.js';
import { writeReceipt } from './write.js';

export const keri1 = withPadding('keri1', 'leading');
/** KERI 1.0 as it was written from March to September 2022. */
export const keri1OldPad = withPadding('keri1-oldpad', 'trailing');

function withPadding(name: DialectName, padding: Padding): Dialect {
  const dialect: Dialect = {
    name,
    codes: { table: 'cesr1', padding },
    commitment: digestPerKey(padding),
    read: (frame) => read(frame, dialect),
    readKey: (text) => decodeKey(text, padding),
    writeReceipt,
  };
  return dialect;
}

function read({ body, version }: VersionedBody, dialect: Dialect): Message {
  const foreign = (description: string): Message => ({ kind: 'foreign', dialect, raw: body.raw, description });
  if (version.protocol !== 'KERI') return foreign(`an ${version.protocol} message`);
  const fields = new Fields(body, dialect.codes.padding);
  const type = fields.text('t');
  switch (type) {
    case 'icp':
    case 'dip':
    case 'rot':
    case 'drt':
      return readEstablishment(fields, type, dialect);
    case 'ixn':
      return readInteraction(fields, dialect);
    case 'rct':
      return readReceipt(fields, dialect);
    case 'rpy':
      return readReply(new Fields(body), dialect);
    case 'qry':
      return readQuery(new Fields(body), dialect);
    case 'exn':
      return readExchange(new Fields(body), dialect);
    case 'vcp':
    case 'vrt':
    case 'iss':
    case 'rev':
    case 'bis':
    case 'brv':
      return readRegistryEvent(fields, type, dialect);
    case 'pro':
    case 'bar':
      return foreign(`a ${type} message`);
    default:
      throw new Refusal('unsupported-type', `KERI 1.0 has no message type ${quote(type)}.`);
  }
}
