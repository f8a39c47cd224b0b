import { type MapKind, SERIALIZATIONS } from '../../cesr/body/body.js';
import { digestOf, type Padding } from '../../cesr/primitives.js';
import { formatVersion } from '../../cesr/version.js';
import type { DigestCode } from '../../crypto/digests.js';
import type { Claim, EventRef } from '../../messages.js';
import { formatTime } from '../../time.js';
import { DUMMY } from './said.js';

export interface WriteOptions {
  readonly kind?: MapKind;
  readonly major?: 1 | 2;
  readonly padding?: Padding;
  readonly digest?: DigestCode;
  /** The fields that hold the SAID. They must be among `fields`, with any value, to fix their place. */
  readonly saidLabels?: readonly string[];
}

/** Writes a message with its version string and its SAID. */
export function writeBody(fields: Readonly<Record<string, unknown>>, options: WriteOptions = {}): Buffer {
  const { kind = 'JSON', digest = 'E', saidLabels = ['d'], major, padding } = options;
  const encode = (size: number, said: string): Buffer =>
    SERIALIZATIONS[kind].encode({
      v: formatVersion(kind, size, major),
      ...fields,
      ...Object.fromEntries(saidLabels.map((label) => [label, said])),
    });
  const dummy = DUMMY.repeat(44 * digest.length);
  const size = encode(0, dummy).length;
  return encode(size, digestOf(encode(size, dummy), digest, padding));
}

export function writeReceipt({ aid, sn, said }: EventRef): Buffer {
  const rest = `","t":"rct","d":"${said}","i":"${aid}","s":"${sn.toString(16)}"}`;
  const lead = '{"v":"';
  return Buffer.from(lead + formatVersion('JSON', lead.length + formatVersion('JSON', 0).length + rest.length) + rest);
}

/** The trivial log of a non-transferable AID. */
export function writeOwnInception(aid: string): Buffer {
  return writeBody({
    t: 'icp',
    d: '',
    i: aid,
    s: '0',
    kt: '1',
    k: [aid],
    nt: '0',
    n: [],
    bt: '0',
    b: [],
    c: [],
    a: [],
  });
}

export function writeReply(route: string, data: object, time: number): Buffer {
  return writeBody({ t: 'rpy', d: '', dt: formatTime(time), r: route, a: data });
}

export type EndpointClaim = Exclude<Claim, { type: 'watch' }>;

export function writeClaim(claim: EndpointClaim, time: number): Buffer {
  return claim.type === 'location'
    ? writeReply('/loc/scheme', { eid: claim.aid, scheme: claim.scheme, url: claim.url }, time)
    : writeReply(
        `/end/role/${claim.allowed ? 'add' : 'cut'}`,
        { cid: claim.aid, role: claim.role, eid: claim.endpoint },
        time,
      );
}

/** The path under which `writeForward` puts the message, and so the path of that message's attachments. */
export const ENCLOSURE_PATH = ['e', 'evt'];

/** Wraps a JSON message for a mailbox. Its bytes are spliced in, since encoding them again could change them. */
export function writeForward(sender: string, recipient: string, topic: string, enclosed: Buffer, time: number): Buffer {
  const dummy = DUMMY.repeat(44);
  const embeds = (said: string): Buffer =>
    Buffer.concat([Buffer.from('{"evt":'), enclosed, Buffer.from(`,"d":"${said}"}`)]);
  const e = embeds(digestOf(embeds(dummy)));
  const fields = {
    i: sender,
    rp: '',
    p: '',
    dt: formatTime(time),
    r: '/fwd',
    q: { pre: recipient, topic: topic.slice(1) },
    a: {},
  };
  const encode = (size: number, d: string): Buffer => {
    const head = JSON.stringify({ v: formatVersion('JSON', size), t: 'exn', d, ...fields });
    return Buffer.concat([Buffer.from(`${head.slice(0, -1)},"e":`), e, Buffer.from('}')]);
  };
  const size = encode(0, dummy).length;
  return encode(size, digestOf(encode(size, dummy)));
}
