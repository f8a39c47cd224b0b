import type { IndexedSignature } from '../crypto/signatures.js';
import type { Attachments, EventId, SignatureGroup } from './attachments.js';
import { numberToBase64 } from './base64.js';
import { encodeIndexedSignature } from './indexed-signatures.js';
import { encodeOrdinal, encodePath, encodeSignature, encodeTimestamp } from './primitives.js';

const MAX_SMALL_COUNT = 64 ** 2 - 1;

export interface AttachmentStyle {
  /** Put everything in one group that states its size, as a replay does. */
  readonly wrapped?: boolean;
  /** Write transferable signatures as receipt quadruples, the form that readers expect after a key event. */
  readonly quadruples?: boolean;
}

/** Writes attachments as CESR 1.0 text. */
export function writeAttachments(attachments: Partial<Readonly<Attachments>>, style: AttachmentStyle = {}): string {
  const { controller = [], witness = [], couples = [], groups = [], pathed = [], sourceSeal, firstSeen } = attachments;
  const text =
    indexed('-A', controller) +
    indexed('-B', witness) +
    (sourceSeal ? counted('-G', [eventId(sourceSeal)]) : '') +
    signatureGroups(groups, style) +
    counted(
      '-C',
      couples.map(({ signer, signature }) => signer.text + encodeSignature(signature)),
    ) +
    (firstSeen ? counted('-E', [encodeOrdinal(firstSeen.number) + encodeTimestamp(firstSeen.timestamp)]) : '') +
    pathed.map((material) => sized('L', encodePath(material.path) + material.text)).join('');
  return style.wrapped ? sized('V', text) : text;
}

function signatureGroups(groups: readonly SignatureGroup[], style: AttachmentStyle): string {
  const atEvent: string[] = [];
  const atLatest: string[] = [];
  for (const { aid, establishment, signatures } of groups) {
    const nested = indexed('-A', signatures) || '-AAA';
    if (!establishment) atLatest.push(aid + nested);
    else if (!style.quadruples) atEvent.push(aid + eventId(establishment) + nested);
    else atEvent.push(...signatures.map((each) => aid + eventId(establishment) + encodeIndexedSignature(each)));
  }
  return counted(style.quadruples ? '-D' : '-F', atEvent) + counted('-H', atLatest);
}

function eventId({ sn, said }: EventId): string {
  return encodeOrdinal(sn) + said;
}

function indexed(code: string, signatures: readonly IndexedSignature[]): string {
  return counted(code, signatures.map(encodeIndexedSignature));
}

function counted(code: string, items: readonly string[]): string {
  let text = '';
  for (let start = 0; start < items.length; start += MAX_SMALL_COUNT) {
    const group = items.slice(start, start + MAX_SMALL_COUNT);
    text += code + numberToBase64(group.length, 2) + group.join('');
  }
  return text;
}

function sized(letter: string, content: string): string {
  const quadlets = content.length / 4;
  return quadlets <= MAX_SMALL_COUNT
    ? `-${letter}${numberToBase64(quadlets, 2)}${content}`
    : `-0${letter}${numberToBase64(quadlets, 5)}${content}`;
}
