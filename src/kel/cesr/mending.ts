import { isWhiteSpace } from './body/json.js';
import type { Input, Reading } from './input.js';

/** What can happen to a stream on its way into a file, and be undone without a guess. */
export type Mend = 'byte-order-mark' | 'blank-space' | 'split-attachments' | 'pretty-printed' | 'escaped-text';

export type OnMend = (mend: Mend) => void;

const BYTE_ORDER_MARK = '\xef\xbb\xbf';
/** How many times its own size a body may take up once indented. */
const MAX_GROWTH = 16;
const [QUOTE, BACKSLASH, OPEN, CLOSE] = Buffer.from('"\\{}');

/** Passes over one byte-order mark, which joined files have in their middle too. */
export function* skipByteOrderMark(input: Input, onMend: OnMend): Reading<boolean> {
  if (input.byte() !== 0xef || !(yield* input.has(3)) || input.text(3, 'latin1') !== BYTE_ORDER_MARK) return false;
  input.position += BYTE_ORDER_MARK.length;
  onMend('byte-order-mark');
  return true;
}

/**
 * Reads a JSON body that was written out again by a pretty-printer, if taking that back gives the size that it
 * declares. Its digest and signatures then show whether these are the bytes that were signed.
 */
export function* readReprinted(input: Input, size: number, onMend: OnMend): Reading<Buffer | undefined> {
  const kept: number[] = [];
  let [length, depth, inString] = [0, 0, false];
  do {
    if (length > MAX_GROWTH * size) return undefined;
    if (input.available <= length + 1 && !(yield* input.has(length + 1))) return undefined;
    const byte = input.byte(length++);
    if (inString || !isWhiteSpace(byte)) kept.push(byte);
    if (byte === QUOTE) inString = !inString;
    else if (!inString) depth += byte === OPEN ? 1 : byte === CLOSE ? -1 : 0;
    else if (byte === BACKSLASH && (yield* input.has(length + 1))) kept.push(input.byte(length++));
  } while (depth > 0);
  // A body that has its declared size was signed with its white space, and is not for mending.
  if (length === size) return undefined;
  const compact = Buffer.from(kept);
  const raw = compact.length === size ? compact : unescaped(compact);
  if (raw.length !== size) return undefined;
  if (compact.length < length) onMend('pretty-printed');
  if (raw !== compact) onMend('escaped-text');
  input.position += length;
  return raw;
}

/** Pretty-printers also escape characters that KERI writes as they are. */
export function unescaped(json: Buffer): Buffer {
  const escapes = /(?:\\u[\da-fA-F]{4})+|\\./g;
  const plain = (escape: string): string =>
    escape === '\\/' || escape.length > 2 ? JSON.stringify(JSON.parse(`"${escape}"`)).slice(1, -1) : escape;
  return Buffer.from(json.toString().replace(escapes, plain));
}
