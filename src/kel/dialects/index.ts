import { decodeAttachments } from '../cesr/attachment-reader.js';
import { noAttachments } from '../cesr/attachments.js';
import type { Body } from '../cesr/body/body.js';
import { type Frame, parseAll } from '../cesr/parser.js';
import { digestCodeOf, isAid } from '../cesr/primitives.js';
import type { Signed } from '../messages.js';
import { quote, Refusal } from '../refusal.js';
import type { Dialect } from './dialect.js';
import { kid2020, kid2021 } from './drafts/index.js';
import { Fields, parseHex } from './fields.js';
import { keri1, keri1OldPad } from './keri1/index.js';
import { readUsualEvent } from './keri1/usual-form.js';
import { keri2 } from './keri2/index.js';

/** Stored records hold places in this list, so it may only be appended to. */
export const DIALECTS: readonly Dialect[] = [keri1, keri2, keri1OldPad, kid2021, kid2020];

/** Reads a frame by the dialect that it is written in. */
export function readFrame(frame: Frame): Signed {
  const dialect = dialectOf(frame);
  try {
    return readAs(dialect, frame);
  } catch (refusal) {
    // The two paddings of KERI 1.0 look alike. A message is in the one under which its SAID holds.
    const said = dialect === keri1 ? (new Fields(frame.body).optionalText('d') ?? '') : '';
    if (!(refusal instanceof Refusal) || !digestCodeOf(said, 'trailing')) throw refusal;
    try {
      return readAs(keri1OldPad, frame);
    } catch (other) {
      const oldSaidHolds = refusal.code === 'wrong-said' && other instanceof Refusal && other.code !== 'wrong-said';
      throw oldSaidHolds || !digestCodeOf(said) ? other : refusal;
    }
  }
}

function readAs(dialect: Dialect, frame: Frame): Signed {
  const message = dialect.read(frame);
  const attachments =
    message.kind === 'foreign' ? noAttachments() : decodeAttachments(frame.groups, dialect.codes.padding);
  return { message, attachments, table: frame.table };
}

function dialectOf({ body, version }: Frame): Dialect {
  if (body.flaw) throw body.flaw;
  const labels = body.root.fields.keys();
  const [first = '', second] = [labels.next().value, labels.next().value];
  if (body.text(body.root.fields.get(first)) !== version.text) {
    throw new Refusal('malformed-field', 'The first field must be "v", and hold the version string alone.');
  }
  const { protocol, major, minor } = version;
  if (protocol !== 'KERI') return major === 1 ? keri1 : keri2;
  if (major === 2 && minor === 0 && first === 'v') return keri2;
  if (major === 1 && minor === 0 && body.kind !== 'CESR')
    return first === 'vs' ? kid2020 : second === 'i' ? kid2021 : keri1;
  throw new Refusal('unsupported-version', `The version ${quote(version.text)} is not supported.`);
}

/** Reads bytes that hold exactly one message, such as those that keld itself wrote or stored. */
export function readSigned(bytes: Uint8Array): Signed {
  const usual = readUsualEvent(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  if (usual?.end === bytes.length) return usual.signed;
  const [frame, ...rest] = parseAll(bytes, 1);
  if (frame && 'fault' in frame) throw frame.fault;
  if (!frame || rest.length > 0) throw new Refusal('not-cesr', 'Expected exactly one message.');
  return readFrame(frame);
}

/** The log and position that a body claims, for naming it when it is refused. */
export function claimedPlace(body: Body): { aid?: string; sn?: number } {
  const fields = new Fields(body);
  const aid = fields.optionalText('i') ?? fields.optionalText('pre');
  const sn = parseHex(fields.optionalText('s') ?? fields.optionalText('sn'));
  return { aid: aid !== undefined && isAid(aid) ? aid : undefined, sn };
}
