const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const VALUES = Int8Array.from({ length: 128 }, (_, code) => ALPHABET.indexOf(String.fromCharCode(code)));

/** Node's decoder skips foreign characters silently, so text is checked before it is decoded. */
export function isBase64(text: string): boolean {
  return /^[\w-]*$/.test(text);
}

export function base64ToNumber(digits: string): number {
  let value = 0;
  for (let at = 0; at < digits.length; at++) value = value * 64 + (VALUES[digits.charCodeAt(at)] ?? -1);
  return value;
}

export function numberToBase64(value: number, width: number): string {
  if (!Number.isInteger(value) || value < 0) throw new RangeError(`CESR has no digits for the number ${value}.`);
  let digits = '';
  for (let rest = value; digits.length < width; rest = Math.floor(rest / 64)) {
    digits = ALPHABET.charAt(rest % 64) + digits;
  }
  return digits;
}
