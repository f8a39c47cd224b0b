import { decodeKey } from '../../cesr/primitives.js';
import type { Message } from '../../messages.js';
import { quote, Refusal } from '../../refusal.js';
import type { Dialect } from '../dialect.js';
import { Fields } from '../fields.js';
import { commitment } from './commitment.js';
import { readEstablishment, readInteraction, readReceipt } from './key-events.js';
import { readRegistryEvent } from './registry-events.js';
import { readExchange, readQuery, readReply } from './routed.js';
import { writeReceipt } from './write.js';

export const keri1: Dialect = {
  name: 'keri1',
  readKey: decodeKey,
  writeReceipt,
  commitment,

  read({ body, version }): Message {
    const foreign = { kind: 'foreign', dialect: keri1, raw: body.raw } as const;
    if (version.protocol !== 'KERI') return { ...foreign, description: `an ${version.protocol} message` };
    const fields = new Fields(body);
    const type = fields.text('t');
    switch (type) {
      case 'icp':
      case 'dip':
      case 'rot':
      case 'drt':
        return readEstablishment(fields, type, keri1);
      case 'ixn':
        return readInteraction(fields, keri1);
      case 'rct':
        return readReceipt(fields, keri1);
      case 'rpy':
        return readReply(fields, keri1);
      case 'qry':
        return readQuery(fields, keri1);
      case 'exn':
        return readExchange(fields, keri1);
      case 'vcp':
      case 'vrt':
      case 'iss':
      case 'rev':
      case 'bis':
      case 'brv':
        return readRegistryEvent(fields, type, keri1);
      case 'pro':
      case 'bar':
        return { ...foreign, description: `a ${type} message` };
      default:
        throw new Refusal('unsupported-type', `KERI 1.0 has no message type ${quote(type)}.`);
    }
  },
};
