import type { IndexedSignature } from '../crypto/signatures.js';
import type { Attachments, EventId } from './attachments.js';
import type { GroupKind, Table } from './count-codes.js';
import { writeGroup } from './group-writer.js';
import { encodeIndexedSignature } from './indexed-signatures.js';
import {
  encodeNumber,
  encodeOrdinal,
  encodePath,
  encodeSignature,
  encodeTimestamp,
  type Padding,
  spellKey,
} from './primitives.js';

/** How a dialect spells its attachments. */
export interface Codes {
  readonly table: Table;
  readonly padding: Padding;
}

export interface AttachmentStyle {
  /** Those of KERI 1.0, unless given. */
  readonly codes?: Codes;
  /** Put everything in one group that states its size, as a replay does. */
  readonly wrapped?: boolean;
  /** Write transferable signatures as receipts, the form that readers expect after a key event. */
  readonly asReceipts?: boolean;
}

/** Writes attachments as CESR text. */
export function writeAttachments(attachments: Partial<Readonly<Attachments>>, style: AttachmentStyle = {}): string {
  const { controller = [], witness = [], couples = [], groups = [], pathed = [], sourceSeal, firstSeen } = attachments;
  const { table = 'cesr1', padding = 'leading' } = style.codes ?? {};
  const group = (kind: GroupKind, items: readonly string[]): string =>
    items.length > 0 ? writeGroup(kind, items, table) : '';
  const number = (value: number): string => (table === 'cesr2' ? encodeNumber(value) : encodeOrdinal(value, padding));
  const eventId = ({ sn, said }: EventId): string => number(sn) + said;
  const indexed = (signatures: readonly IndexedSignature[]): string[] =>
    signatures.map((each) => encodeIndexedSignature(each, padding));

  const atEvent: string[] = [];
  const atLatest: string[] = [];
  for (const { aid, establishment, signatures } of groups) {
    const nested = writeGroup('controller', indexed(signatures), table);
    if (!establishment) atLatest.push(aid + nested);
    else if (!style.asReceipts || table === 'cesr2') atEvent.push(aid + eventId(establishment) + nested);
    else atEvent.push(...indexed(signatures).map((each) => aid + eventId(establishment) + each));
  }
  const text =
    group('controller', indexed(controller)) +
    group('witness', indexed(witness)) +
    group('sourceSeal', sourceSeal ? [eventId(sourceSeal)] : []) +
    group(style.asReceipts ? 'endorsements' : 'signers', atEvent) +
    group('latestSigners', atLatest) +
    group(
      'couples',
      couples.map(({ signer, signature }) => spellKey(signer, padding) + encodeSignature(signature, padding)),
    ) +
    group('firstSeen', firstSeen ? [number(firstSeen.number) + encodeTimestamp(firstSeen.timestamp)] : []) +
    pathed.map((material) => writeGroup('pathed', [material.text], table, encodePath(material.path))).join('');
  return style.wrapped ? writeGroup('wrapper', [text], table) : text;
}

export function withAttachments(raw: Buffer, ...[attachments, style]: Parameters<typeof writeAttachments>): Buffer {
  return Buffer.concat([raw, Buffer.from(writeAttachments(attachments, style), 'latin1')]);
}
