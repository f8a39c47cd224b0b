import { AminoError } from './error.js';
import { int32, int64 } from './numbers.js';
import { struct } from './struct.js';
import { type Type, WIRE } from './type.js';

export interface Time {
  /** Since the Unix epoch. */
  readonly seconds: number;
  readonly nanoseconds: number;
}

// The years 1 to 9999, which RFC 3339 can spell.
const MIN_SECONDS = -62_135_596_800;
const MAX_SECONDS = 253_402_300_799;
const UTC_TIME = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?Z$/;

const layout = struct({ seconds: int64, nanoseconds: int32 });

function checked(value: Time): Time {
  const { seconds, nanoseconds } = value;
  if (!Number.isInteger(seconds) || seconds < MIN_SECONDS || seconds > MAX_SECONDS)
    throw new AminoError('The seconds of a time are not a whole number within the years 1 to 9999.');
  if (!Number.isInteger(nanoseconds) || nanoseconds < 0 || nanoseconds >= 1e9)
    throw new AminoError('The nanoseconds of a time are not a whole number from 0 to 999999999.');
  return value;
}

function spellSeconds(seconds: number): string {
  return new Date(seconds * 1000).toISOString().slice(0, -'.000Z'.length);
}

export function timeAt(milliseconds: number): Time {
  const seconds = Math.floor(milliseconds / 1000);
  return checked({ seconds, nanoseconds: (milliseconds - seconds * 1000) * 1e6 });
}

export const time: Type<Time> = {
  wire: WIRE.struct,
  zero: () => timeAt(0),
  isEmpty: () => false,
  write(writer, value) {
    const { seconds, nanoseconds } = checked(value);
    layout.write(writer, { seconds: BigInt(seconds), nanoseconds });
  },
  read(reader) {
    const { seconds, nanoseconds } = layout.read(reader);
    return checked({ seconds: Number(seconds), nanoseconds });
  },
  toJson(value) {
    const { seconds, nanoseconds } = checked(value);
    // Three decimals, unless that would leave part of the time out of what is signed.
    const decimals = nanoseconds % 1e6 === 0 ? 3 : 9;
    return `${spellSeconds(seconds)}.${String(nanoseconds).padStart(9, '0').slice(0, decimals)}Z`;
  },
  fromJson(json) {
    const [, whole = '', fraction = ''] = UTC_TIME.exec(typeof json === 'string' ? json : '') ?? [];
    const seconds = Date.parse(`${whole}Z`) / 1000;
    // Date.parse rolls 30 February over into March.
    if (Number.isNaN(seconds) || spellSeconds(seconds) !== whole)
      throw new AminoError('A JSON value is not an RFC 3339 time in UTC.');
    return checked({ seconds, nanoseconds: Number(fraction.padEnd(9, '0')) });
  },
};
