import { type JsonDocument, scanJsonDocument, textAt } from '../../../kel/cesr/body/json.js';
import type { BodyNode, MapNode } from '../../../kel/cesr/body/tree.js';
import { parseAll } from '../../../kel/cesr/parser.js';
import { isAid } from '../../../kel/cesr/primitives.js';
import { findVersion, VERSION_WINDOW } from '../../../kel/cesr/version.js';
import { Fields, parseHex } from '../../../kel/dialects/fields.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { quote, Refusal } from '../../../kel/refusal.js';
import type { StreamPlace } from '../../../kel/report.js';
import { rebuildBody, versionOf } from './rebuild-message.js';

/** A stream that a string held, or a message of an export with its attachments. */
export interface Extracted {
  readonly source: 'json-string' | 'keria-export';
  readonly bytes: Buffer;
}

/** A message of an export that cannot be rebuilt. */
export interface Unreadable extends Omit<StreamPlace, 'offset'> {
  readonly refusal: Refusal;
}

type Found = (Extracted | Unreadable) & { readonly said?: string };

export const HOLDS_MESSAGE = /KERI(?:10|[C-Z][\w-]{2}(?:[\w-]{3})?)(?:JSON|CBOR|MGPK)|0OKERI/;

/** KERIA's labels for a message and for its attachments. An anchor comes before what it anchors. */
const EXPORT_LABELS = new Map([
  ['ked', 'atc'],
  ['anc', 'ancatc'],
  ['iss', 'issatc'],
  ['revanc', 'revancatc'],
  ['rev', 'revatc'],
  ['sad', 'atc'],
]);

/** The messages that a JSON document holds at any depth. Throws a Refusal if it is not JSON. */
export function messagesInJson(json: Buffer): (Extracted | Unreadable)[] {
  const document = scanJsonDocument(json);
  const { values } = document;
  const found = values.flatMap((node, place) => [...search(document, node, values.length > 1 ? `[${place}]` : '')]);
  if (found.every(({ said }) => said === undefined)) return found;
  // A stream often comes with decoded copies of its messages. The stream has them as they were signed.
  const inStreams = new Set(
    found.flatMap((each) => ('source' in each && each.source === 'json-string' ? saidsIn(each.bytes) : [])),
  );
  return found.filter(({ said }) => said === undefined || !inStreams.has(said));
}

function saidsIn(stream: Buffer): (string | undefined)[] {
  return parseAll(stream, NODE_LIMITS.faultsPerStream).map(({ body }) => {
    const fields = body && new Fields(body);
    // A receipt's `d` is that of another message.
    return fields?.optionalText('t') === 'rct' ? undefined : fields?.optionalText('d');
  });
}

/** `path` names the node as jq would. */
function* search(document: JsonDocument, node: BodyNode, path: string): Generator<Found> {
  if (node.type === 'list') {
    for (const [place, item] of node.items.entries()) yield* search(document, item, `${path}[${place}]`);
  } else if (node.type === 'map') {
    const own = [...EXPORT_LABELS].filter((labels) => holdsMessage(document, node, labels));
    // The credentials that this one is chained to come first.
    for (const [label, child] of node.fields) {
      if (!own.some((labels) => labels.includes(label))) yield* search(document, child, `${path}.${label}`);
    }
    for (const labels of own) yield exported(document, node, labels, `${path}.${labels[0]}`);
  } else {
    yield* inString(textAt(document, node) ?? '', path.endsWith('.base64'));
  }
}

/** A stream as text, or as `keld export --json` writes it, or a whole export that was made a string. */
function inString(text: string, isBase64: boolean): Found[] {
  const bytes = Buffer.from(text, isBase64 ? 'base64' : 'utf8');
  // A version string alone is the field of a message, and no stream.
  if (bytes.length <= VERSION_WINDOW || !HOLDS_MESSAGE.test(bytes.toString('latin1'))) return [];
  const asStream: Found[] = [{ source: 'json-string', bytes }];
  if (!startsDocument(bytes.toString('latin1', 0, 1024))) return asStream;
  try {
    const found = messagesInJson(bytes);
    return found.length > 0 ? found : asStream;
  } catch (error) {
    if (error instanceof Refusal) return asStream;
    throw error;
  }
}

/** Whether text starts as JSON does, but not as a message. */
export function startsDocument(start: string): boolean {
  const first = start.trimStart();
  return /^["[{]/.test(first) && !findVersion(first.slice(0, VERSION_WINDOW), 'JSON');
}

function holdsMessage(document: JsonDocument, { fields }: MapNode, [label, attached]: [string, string]): boolean {
  const message = fields.get(label);
  if (message?.type === 'map' && versionOf(document, message)) return true;
  // Attachments show that a message belongs here, so one that is damaged is refused and not passed over.
  const attachments = fields.get(attached);
  const [first] = attachments?.type === 'list' ? attachments.items : [attachments];
  return message !== undefined && (textAt(document, first) ?? '').startsWith('-');
}

function exported(
  document: JsonDocument,
  { fields }: MapNode,
  [label, attached]: [string, string],
  path: string,
): Found {
  const message = fields.get(label);
  const field = (name: string): string =>
    textAt(document, message?.type === 'map' ? message.fields.get(name) : undefined) ?? '';
  const said = field('d') || undefined;
  try {
    const body = bodyAt(document, message);
    const attachments = Buffer.from(attachmentsAt(document, fields.get(attached), attached));
    return { source: 'keria-export', bytes: Buffer.concat([body, attachments]), said };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return {
      refusal: new Refusal(
        error.code,
        `The message at ${quote(path)} cannot be rebuilt as it was signed. ${error.message}`,
      ),
      aid: isAid(field('i')) ? field('i') : undefined,
      sn: parseHex(field('s')),
      said,
    };
  }
}

function bodyAt(document: JsonDocument, node: BodyNode | undefined): Buffer {
  if (node?.type === 'map') return rebuildBody(document, node);
  const text = textAt(document, node);
  if (!text) throw new Refusal('malformed-field', 'It has attachments, but no body.');
  return Buffer.from(text);
}

/** KERIA writes an anchor's attachments as a list of one string, and those of an absent message as null. */
function attachmentsAt(document: JsonDocument, node: BodyNode | undefined, label: string): string {
  if (!node || document.raw.toString('latin1', node.start, node.end) === 'null') return '';
  if (node.type === 'list') return node.items.map((item) => attachmentsAt(document, item, label)).join('');
  const text = textAt(document, node);
  if (text === undefined) throw new Refusal('malformed-attachment', `Its attachments, "${label}", are not CESR text.`);
  return text;
}
