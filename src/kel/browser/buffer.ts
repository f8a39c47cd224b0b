// Stands in for `node:buffer` and the global `Buffer`. The browser build has its own copy, so a page's is not changed.
import { Buffer } from 'buffer/index.js';

type Encode = (this: Buffer, encoding?: string, start?: number, end?: number) => string;
type Decode = (value: unknown, encoding?: unknown, length?: number) => Buffer;

const packaged = {
  toString: (Buffer.prototype as { toString: Encode }).toString,
  from: Buffer.from.bind(Buffer) as Decode,
};
const lenient = new TextDecoder('utf-8', { ignoreBOM: true });
const strict = new TextDecoder('utf-8', { fatal: true });

// The package has no base64url, though its base64 reads that alphabet. It also replaces bad UTF-8 unlike Node.
const toString: Encode = function (encoding = 'utf8', start, end) {
  if (encoding === 'utf8') return lenient.decode(this.subarray(start, end));
  if (encoding !== 'base64url') return packaged.toString.call(this, encoding, start, end);
  const base64 = packaged.toString.call(this, 'base64', start, end);
  return base64.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
};
const from: Decode = (value, encoding, length) =>
  packaged.from(value, encoding === 'base64url' ? 'base64' : encoding, length);

Object.assign(Buffer.prototype, { toString });
Object.assign(Buffer, { from });

export { Buffer };

export function isUtf8(bytes: Uint8Array): boolean {
  try {
    strict.decode(bytes);
    return true;
  } catch {
    return false;
  }
}
