import type { EventId } from '../../cesr/attachments.js';
import type { Body } from '../../cesr/body/body.js';
import { decodeKey, digestOf } from '../../cesr/primitives.js';
import { type DigestCode, HASHES } from '../../crypto/digests.js';
import { LIMITS } from '../../limits.js';
import type { KeyEvent, Message, Reply } from '../../messages.js';
import { quote, Refusal } from '../../refusal.js';
import type { Dialect, DialectName } from '../dialect.js';
import { Fields } from '../fields.js';
import { readNotice } from '../keri1/routed.js';
import { commitment } from './commitment.js';
import type { Draft } from './layout.js';
import { dummiedEvent, extractedData } from './prefix.js';
import { readKeyEvent, readReceipt } from './read.js';
import { writeMessage } from './write.js';

const TRAITS_2020 = new Map([
  ['EstOnly', 'EO'],
  ['DoNotDelegate', 'DND'],
  ['NoDel', 'DND'],
]);
const TRAITS_2021 = ['EO', 'DND'];
const NOTICE = 'v i s t d te kt k n wt w c ee di'.split(' ');

export const DRAFT_2020: Draft = {
  labels: {
    ...{ version: 'vs', aid: 'pre', sn: 'sn', type: 'ilk', prior: 'dig', digest: 'dig' },
    ...{ threshold: 'sith', keys: 'keys', next: 'nxt', traits: 'cnfg', anchors: 'data' },
    ...{ witnessThreshold: 'toad', witnesses: 'wits', cuts: 'cuts', adds: 'adds', location: 'seal', endorser: 'seal' },
  },
  prefixInput: (fields) => extractedData(fields, 'pre'),
  readTraits: (fields) =>
    fields.list('cnfg', LIMITS.keys).flatMap((node) => {
      const trait =
        node.type === 'map' ? fields.within(node).optionalText('trait') : fields.refuse('cnfg', 'a list of maps');
      return trait === undefined ? [] : (TRAITS_2020.get(trait) ?? trait);
    }),
  writeTrait: (trait) => ({ trait: [...TRAITS_2020].find(([, today]) => today === trait)?.[0] ?? trait }),
};

export const DRAFT_2021: Draft = {
  labels: {
    ...{ version: 'v', aid: 'i', sn: 's', type: 't', prior: 'p', digest: 'd' },
    ...{ threshold: 'kt', keys: 'k', next: 'n', traits: 'c', anchors: 'a' },
    ...{ witnessThreshold: 'wt', witnesses: 'w', cuts: 'wr', adds: 'wa', location: 'da', endorser: 'a' },
  },
  prefixInput: (fields) => dummiedEvent(fields, 'i'),
  readTraits(fields) {
    const traits = fields.texts('c', LIMITS.keys);
    const known = traits.filter((trait) => TRAITS_2021.includes(trait));
    if (known.join() === TRAITS_2021.filter((trait) => known.includes(trait)).join()) return traits;
    throw new Refusal('bad-traits', 'Each trait may come once, and EO before DND.', fields.node('c')?.start);
  },
  writeTrait: (trait) => trait,
};

export const kid2020 = dialectOf('kid2020', DRAFT_2020);
export const kid2021 = dialectOf('kid2021', DRAFT_2021);

export function isDraft(dialect: Dialect): boolean {
  return dialect === kid2020 || dialect === kid2021;
}

function dialectOf(name: DialectName, draft: Draft): Dialect {
  const names = new WeakMap<KeyEvent, EventId[]>();
  const dialect: Dialect = {
    name,
    codes: { table: 'cesr1', padding: 'trailing' },
    receiptCodes: draft === DRAFT_2020 ? { table: 'draft-receipt', padding: 'trailing' } : undefined,
    commitment,
    read: ({ body }) => read(body, draft, dialect),
    readKey: (text) => decodeKey(text, 'trailing'),
    writeReceipt: ({ aid, sn, said }) => writeMessage(draft, { type: 'rct', aid, sn: sn.toString(16), digest: said }),
    otherNamesOf(event) {
      const known = names.get(event) ?? otherNamesOf(event, draft);
      names.set(event, known);
      return known;
    },
  };
  return dialect;
}

/** Whoever names a draft event chooses the digest, and a 2020 seal gives no sequence number. */
function otherNamesOf({ raw, sn, said, type }: KeyEvent, draft: Draft): EventId[] {
  const codes = (Object.keys(HASHES) as DigestCode[]).filter((code) => code !== 'E');
  const digests = codes.map((code) => digestOf(raw, code, 'trailing'));
  const unnumbered = draft === DRAFT_2020 && sn > 0 && type !== 'ixn' ? [said, ...digests] : [];
  return [...digests.map((digest) => ({ sn, said: digest })), ...unnumbered.map((digest) => ({ sn: 0, said: digest }))];
}

function read(body: Body, draft: Draft, dialect: Dialect): Message {
  const fields = new Fields(body, 'trailing');
  if (fields.node('bt')) {
    throw new Refusal(
      'unsupported-version',
      'The format of May to December 2021, with "bt" in place of "wt", is not supported.',
    );
  }
  const type = fields.text(draft.labels.type);
  switch (type) {
    case 'icp':
    case 'dip':
    case 'rot':
    case 'drt':
    case 'ixn':
      return readKeyEvent(fields, type, draft, dialect);
    case 'rct':
    case 'vrc':
      return readReceipt(fields, type, draft, dialect);
    default:
      if (type === 'ksn' && draft === DRAFT_2021) return readKeyStateNotice(fields, dialect);
      throw new Refusal('unsupported-type', `The ${dialect.name} draft has no message type ${quote(type)}.`);
  }
}

function readKeyStateNotice(fields: Fields, dialect: Dialect): Reply {
  fields.requireLabels('ksn', NOTICE);
  const { raw } = fields.body;
  const said = digestOf(raw, 'E', 'trailing');
  return {
    kind: 'reply',
    dialect,
    raw,
    said,
    route: 'ksn',
    microseconds: 0,
    claim: undefined,
    notice: readNotice(fields, 'w'),
  };
}
