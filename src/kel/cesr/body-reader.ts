import { LIMITS } from '../limits.js';
import { Refusal } from '../refusal.js';
import { isBase64 } from './base64.js';
import { Body, bodyKindOf } from './body/body.js';
import { bytesOf } from './body/native-values.js';
import type { Input, Reading } from './input.js';
import { checkSelector, type CountCode, type PrimitiveReader } from './primitive-reader.js';
import { primitiveLength } from './primitives.js';
import { findNativeVersion, findVersion, type Version, VERSION_WINDOW } from './version.js';

export interface VersionedBody {
  readonly version: Version;
  readonly body: Body;
}

/** Reads the version string of the JSON, CBOR or MessagePack body that starts here, and moves nothing. */
export function* peekVersion(input: Input): Reading<Version> {
  const kind = bodyKindOf(input.byte());
  const whole = kind && (input.available >= VERSION_WINDOW || (yield* input.has(VERSION_WINDOW)));
  const version = kind && findVersion(input.text(VERSION_WINDOW, 'latin1'), kind);
  if (!version) {
    if (!whole && /^\{"vs?":"/.test(input.text(7, 'latin1'))) {
      throw new Refusal('truncated', 'The stream ends inside a version string.');
    }
    throw new Refusal('not-cesr', 'No message starts here: there is no version string and no count code.');
  }
  if (version.kind !== kind) {
    throw new Refusal('malformed-body', `The body is ${kind}, but its version string says ${version.kind}.`);
  }
  checkSize(version.size);
  return version;
}

/** Reads a body that is a CESR group, after its count code. A binary one is signed as text, so that is what is kept. */
export function* readBodyGroup(input: Input, reader: PrimitiveReader, counter: CountCode): Reading<VersionedBody> {
  const { letter, count, offset } = counter;
  checkSelector(counter, 'cesr2');
  checkSize(4 * count);
  const bytes = counter.bytes + counter.contentBytes;
  input.position = offset;
  yield* input.require(bytes, `a message body of ${bytes} bytes`);
  const text = input.text(bytes, reader.binary ? 'base64url' : 'latin1');
  const wrapped = letter === 'H' ? unwrapped(text.slice(text.length - 4 * count)) : undefined;
  const read = bodyOf(wrapped ?? Buffer.from(text, 'latin1'));
  input.position += bytes;
  return read;
}

/** The primitive that wraps a body has a size of its own, which must agree with its group's count. */
function unwrapped(content: string): Buffer | undefined {
  if (isBase64(content) && primitiveLength(content.slice(0, 8)) === content.length) return bytesOf(content);
  throw new Refusal('malformed-body', 'The group that wraps the body does not hold exactly one primitive.');
}

/** Reads bytes that hold one body and nothing else. */
export function bodyOf(raw: Buffer): VersionedBody {
  const kind = bodyKindOf(raw[0] ?? 0);
  const start = raw.toString('latin1', 0, VERSION_WINDOW);
  const version = kind ? findVersion(start, kind) : findNativeVersion(start);
  if (version?.size === raw.length && version.kind === (kind ?? 'CESR'))
    return { version, body: new Body(raw, version.kind) };
  throw new Refusal('malformed-body', 'The body does not start with a version that fits it.');
}

function checkSize(size: number): void {
  if (size <= LIMITS.bodyBytes) return;
  throw new Refusal('too-large', `The body declares ${size} bytes, and the limit is ${LIMITS.bodyBytes}.`);
}
