import { numberToBase64 } from '../../../src/kel/cesr/base64.js';
import { type Frame, parseAll } from '../../../src/kel/cesr/parser.js';
import { writeFrame } from '../../../src/kel/cesr/transcode.js';
import { type EventOptions, Log } from '../../support/controller.js';

export type Domain = 'text' | 'binary';

export const join = (...parts: (Buffer | string)[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const inDomain = (text: string, domain: Domain) => Buffer.from(text, domain === 'text' ? 'latin1' : 'base64url');

/** A group around some content, with a count that is off by `error`. */
export function group(code: string, content: Buffer, domain: Domain = 'text', error = 0) {
  const count = content.length / (domain === 'text' ? 4 : 3) + error;
  return join(inDomain(code + numberToBase64(count, code.length === 2 ? 2 : 5), domain), content);
}

/** An event whose body is whole quadlets and whole triplets, as a group's content must be. */
function aligned(make: (options: EventOptions) => Log) {
  for (let padding = 0; ; padding++) {
    const event = make({ seals: [{ note: 'x'.repeat(padding) }] });
    if (event.raw.length % 12 === 0) return event;
  }
}

/** An inception and a rotation, each as a message with its attachments. */
export function twoEvents(style: 'keri1' | 'keri2', domain: Domain = 'text') {
  const icp = aligned((options) => Log.incept({ style, ...options }));
  const rot = aligned((options) => icp.rotate(options));
  const write = (event: Log) => writeFrame(parseAll(event.signed())[0] as Frame, undefined, domain);
  return { icp, rot, first: write(icp), second: write(rot) };
}
