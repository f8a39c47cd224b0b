import type { Body } from '../cesr/body/body.js';
import { type Frame, parseAll } from '../cesr/parser.js';
import { isAid } from '../cesr/primitives.js';
import type { Message, Signed } from '../messages.js';
import { quote, Refusal } from '../refusal.js';
import { Fields, parseHex } from './fields.js';
import { keri1 } from './keri1/index.js';

/** Reads a frame by the dialect that it is written in. */
export function readMessage(frame: Frame): Message {
  const { body, version } = frame;
  if (body.flaw) throw body.flaw;
  const fields = new Fields(body);
  const [first, second] = fields.labels;
  if (version.protocol === 'KERI' && (first === 'vs' || (second === 'i' && !fields.node('d')))) {
    throw new Refusal('unsupported-version', 'This message has the layout of a KERI draft, which is not supported.');
  }
  if (first !== 'v' || fields.optionalText('v') !== version.text) {
    throw new Refusal('malformed-field', 'The first field must be "v", and hold the version string alone.');
  }
  if (version.protocol === 'KERI' && (version.major !== 1 || version.minor !== 0)) {
    throw new Refusal('unsupported-version', `The version ${quote(version.text)} is not supported.`);
  }
  return keri1.read(frame);
}

/** Reads bytes that hold exactly one message, such as those that keld itself wrote or stored. */
export function readSigned(bytes: Uint8Array): Signed {
  const [frame, ...rest] = parseAll(bytes, 1);
  if (frame && 'fault' in frame) throw frame.fault;
  if (!frame || rest.length > 0) throw new Refusal('not-cesr', 'Expected exactly one message.');
  return { message: readMessage(frame), attachments: frame.attachments };
}

/** The log and position that a body claims, for naming it when it is refused. */
export function claimedPlace(body: Body): { aid?: string; sn?: number } {
  const fields = new Fields(body);
  const aid = fields.optionalText('i');
  return { aid: aid !== undefined && isAid(aid) ? aid : undefined, sn: parseHex(fields.optionalText('s')) };
}
