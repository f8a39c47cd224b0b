// An export holds each message as a JSON object that was decoded and printed again. This finds the bytes that were signed.
import { bodyOf } from '../../../kel/cesr/body-reader.js';
import { SERIALIZATIONS } from '../../../kel/cesr/body/body.js';
import { type JsonDocument, textAt } from '../../../kel/cesr/body/json.js';
import type { BodyNode, MapNode } from '../../../kel/cesr/body/tree.js';
import { unescaped } from '../../../kel/cesr/mending.js';
import { findVersion, type Version } from '../../../kel/cesr/version.js';
import { Fields } from '../../../kel/dialects/fields.js';
import { readSigned } from '../../../kel/dialects/index.js';
import { keri1 } from '../../../kel/dialects/keri1/index.js';
import { checkSaid } from '../../../kel/dialects/keri1/said.js';
import { labelOrderOf, SEAL_LABELS } from '../../../kel/dialects/label-order.js';
import { Refusal } from '../../../kel/refusal.js';

/** The version of the message that a JSON object stands for, if it stands for one. */
export function versionOf(document: JsonDocument, { fields }: MapNode): Version | undefined {
  return findVersion(`{"v":"${textAt(document, fields.get('v')) ?? ''}`, 'JSON');
}

/** The body that has the size and the SAID that the object declares. Throws a Refusal if none is found. */
export function rebuildBody(document: JsonDocument, message: MapNode): Buffer {
  const version = versionOf(document, message);
  if (!version) {
    throw new Refusal(
      'malformed-field',
      'Its field "v" is not the version string of a JSON, CBOR or MessagePack body.',
    );
  }
  // Some printers sort labels. An event's type gives their order back, but a credential's is lost.
  const isSorted = message.fields.keys().next().value !== 'v';
  const order = isSorted ? labelOrderOf(textAt(document, message.fields.get('t')) ?? '', version.major) : undefined;
  if (isSorted && !order) throw new Refusal('wrong-fields', 'Its labels were reordered: save it without sorting them.');
  return checked(serialized(compact(document, message, order), version), version);
}

/** Copies each value as it is spelled, since decoding would round numbers and move labels that look like numbers. */
function compact(document: JsonDocument, node: BodyNode, order?: readonly string[]): string {
  const inner = (child: BodyNode): string => compact(document, child, order && SEAL_LABELS);
  if (node.type === 'list') return `[${node.items.map(inner).join(',')}]`;
  if (node.type !== 'map') return document.raw.toString('utf8', node.start, node.end);
  const fields = [...node.fields];
  if (order && fields.every(([label]) => order.includes(label))) {
    fields.sort(([first], [second]) => order.indexOf(first) - order.indexOf(second));
  }
  return `{${fields.map(([label, value]) => `${JSON.stringify(label)}:${inner(value)}`).join(',')}}`;
}

function serialized(json: string, { kind, size }: Version): Buffer {
  if (kind === 'CBOR' || kind === 'MGPK') return SERIALIZATIONS[kind].encode(JSON.parse(json) as object);
  const raw = Buffer.from(json);
  return raw.length === size ? raw : unescaped(raw);
}

function checked(raw: Buffer, { protocol, major, size }: Version): Buffer {
  if (raw.length !== size) {
    throw new Refusal('malformed-body', `It comes to ${raw.length} bytes, but its version string declares ${size}.`);
  }
  if (protocol === 'KERI') readSigned(raw);
  else {
    const { body } = bodyOf(raw);
    // A 2.0 credential's SAID covers its most compact form, and not these bytes.
    if (major === 1) checkSaid(new Fields(body), keri1);
  }
  return raw;
}
