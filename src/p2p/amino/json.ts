import { AminoError } from './error.js';
import type { Type } from './type.js';

/** An escape that JSON.stringify wrote, or a character that Go's encoder escapes and JavaScript's does not. */
const ESCAPABLE = /\\.|[<>&\u2028\u2029]/g;
const GO_ESCAPES: Readonly<Record<string, string>> = {
  '<': '\\u003c',
  '>': '\\u003e',
  '&': '\\u0026',
  '\u2028': '\\u2028',
  '\u2029': '\\u2029',
  '\\b': '\\u0008',
  '\\f': '\\u000c',
};

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const LONG_INTEGER = /^-?\d{16,20}$/;
/** The key of the object that carries a long integer's digits through JSON.parse, which would round them. */
const DIGITS = '\0digits';

/** Ready for JSON.stringify, unless it holds a 64-bit integer beyond the safe range: `toJsonText` writes those. */
export function toJson<T>(type: Type<T>, value: NoInfer<T>): unknown {
  return type.toJson(value);
}

export function fromJson<T>(type: Type<T>, json: unknown): T {
  return type.fromJson(json);
}

/** The text that Amino writes, byte for byte. */
export function toJsonText<T>(type: Type<T>, value: NoInfer<T>): string {
  return stringify(type.toJson(value), 'declared');
}

/** Unlike JSON.parse followed by `fromJson`, this keeps every digit of a 64-bit integer. */
export function fromJsonText<T>(type: Type<T>, source: string): T {
  return type.fromJson(parse(source));
}

export function isJsonObject(json: unknown): json is Record<string, unknown> {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

export function stringify(json: unknown, order: 'declared' | 'sorted'): string {
  if (typeof json === 'bigint') return json.toString();
  if (typeof json === 'string') return JSON.stringify(json).replace(ESCAPABLE, (found) => GO_ESCAPES[found] ?? found);
  if (Array.isArray(json)) return `[${json.map((item) => stringify(item, order)).join(',')}]`;
  if (!isJsonObject(json)) return JSON.stringify(json ?? null);
  const keys = Object.keys(json);
  if (order === 'sorted') keys.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  return `{${keys.map((key) => `${stringify(key, order)}:${stringify(json[key], order)}`).join(',')}}`;
}

function parse(source: string): unknown {
  try {
    // The scan takes linear time only on valid JSON, so this comes first.
    const json: unknown = JSON.parse(source);
    const guarded = source.replace(STRING_OR_NUMBER, (token) =>
      LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? JSON.stringify({ [DIGITS]: token }) : token,
    );
    if (guarded === source) return json;
    return JSON.parse(guarded, (_, value: unknown) => {
      const digits = isJsonObject(value) ? value[DIGITS] : undefined;
      return typeof digits === 'string' && LONG_INTEGER.test(digits) ? BigInt(digits) : value;
    });
  } catch {
    throw new AminoError('The text is not JSON, or is nested too deeply.');
  }
}
