import { createHmac, timingSafeEqual } from 'node:crypto';
import { parseMicroseconds } from '../../kel/time.js';

const STEP_MS = 30_000;
const DIGITS = 6;

/** A code, and the time at which its sender says that it was read. */
export interface TimedCode {
  readonly digits: string;
  readonly time: number;
}

/** Reads keripy's `Authorization` header, `CODE#TIME`. With `--code-time`, it writes a space for the `T`. */
export function readCodeHeader(header: string): TimedCode | undefined {
  const [, digits, date, clock] = /^(\d{6})#(\S{10})[T ](\S{9,24})$/.exec(header) ?? [];
  const microseconds = parseMicroseconds(`${date ?? ''}T${clock ?? ''}`);
  return digits === undefined || microseconds === undefined ? undefined : { digits, time: microseconds / 1000 };
}

/** RFC 6238, with SHA-1. */
export function codeAt(secret: Uint8Array, time: number): string {
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(time / STEP_MS)));
  const mac = createHmac('sha1', secret).update(counter).digest();
  const number = mac.readUInt32BE(mac.readUInt8(mac.length - 1) & 0x0f) & 0x7fffffff;
  return String(number % 10 ** DIGITS).padStart(DIGITS, '0');
}

/** The step before counts too, since kli takes the time some seconds after its user has read the code. */
export function isRightCode(secret: Uint8Array, { digits, time }: TimedCode): boolean {
  return [time, time - STEP_MS].some((at) => timingSafeEqual(Buffer.from(codeAt(secret, at)), Buffer.from(digits)));
}
