/** Bytes in any of JavaScript's forms, or text, which stands for its UTF-8. */
export type Bytes = string | ArrayBufferView | ArrayBufferLike;

/** Reads what a caller of the library gave as bytes. It goes by tags, since `instanceof` fails across frames. */
export function toBytes(input: Bytes, what: string): Uint8Array {
  if (typeof input === 'string') return Buffer.from(input);
  if (ArrayBuffer.isView(input)) return new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  const kind = kindOf(input);
  if (kind === 'ArrayBuffer' || kind === 'SharedArrayBuffer') return new Uint8Array(input);
  throw new TypeError(`${what} must be a string, an ArrayBuffer or a view of one such as a Uint8Array, not ${kind}.`);
}

/** Checks what a caller with no types gave as text. The number 10, taken as a sequence number in hex, would name event 16. */
export function toText(input: unknown, what: string): string {
  if (typeof input === 'string') return input;
  throw new TypeError(`${what} must be a string, not ${kindOf(input)}.`);
}

function kindOf(input: unknown): string {
  return Object.prototype.toString.call(input).slice('[object '.length, -1);
}
