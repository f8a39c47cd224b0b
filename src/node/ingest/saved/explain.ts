import { GROUP_TYPES, nameOf } from '../../../kel/cesr/count-codes.js';
import { type Group, isGroup } from '../../../kel/cesr/groups.js';
import type { Parsed } from '../../../kel/cesr/parser.js';
import type { CountCode } from '../../../kel/cesr/primitive-reader.js';
import type { Message } from '../../../kel/messages.js';
import type { ExplainedOutcome, OutcomeCode } from '../../../kel/outcome.js';
import { quote } from '../../../kel/refusal.js';
import { interpret } from '../../../kel/report.js';
import { TYPE_NAMES } from '../../../kel/event-types.js';

export interface GroupEntry {
  readonly offset: number;
  readonly code: string;
  readonly meaning: string;
  readonly items: number;
  readonly groups: readonly GroupEntry[];
}

export interface Fault extends Pick<ExplainedOutcome, 'verdict' | 'code' | 'message'> {
  /** The byte where it goes wrong. */
  readonly offset: number;
  readonly cause: string | undefined;
}

/** One piece of a stream: a message, a code between messages, or bytes that are neither. */
export interface Entry {
  readonly offset: number;
  readonly meaning: string;
  readonly dialect?: string;
  readonly serialization?: string;
  readonly size?: number;
  readonly codes?: string;
  readonly said?: string;
  readonly groups: readonly GroupEntry[];
  readonly fault?: Fault | undefined;
}

const EDITED = 'The body was changed after it was written, by hand or by a tool that decoded and encoded it again.';
const CAUSES: Partial<Record<OutcomeCode, string>> = {
  'not-cesr': 'Other text is mixed into the stream, or the start of a message is missing.',
  truncated: 'The download or the copy was cut short.',
  'malformed-body': 'Bytes were added to the body or taken from it, or a binary stream was saved as text.',
  'white-space': 'The sender signed a body with white space in it, which KERI does not allow.',
  'malformed-attachment': 'The attachment was damaged in copying, or its count is wrong.',
  'wrong-said': EDITED,
  'wrong-prefix': EDITED,
  'bad-signature': 'The body or the signature was changed, or the signature belongs to another message or key.',
  unsigned: 'Only the body was saved. Over HTTP, signatures travel in the Cesr-Attachment header.',
  'unsupported-version': 'It was written by a version of KERI that keld does not read.',
  'mixed-dialects': 'Two logs of one key, in different dialects, were put together.',
  'awaiting-prior': 'The stream lacks an earlier event of this log, or that event is at fault.',
  'awaiting-receipts': 'The log was saved before its witnesses had answered.',
  'awaiting-delegator': "The stream lacks the delegator's log, or the event in it that approves this one.",
};

export function explainStreamCode({ offset, code, genus }: CountCode): Entry {
  return {
    offset,
    meaning: `${code}: ${genus ? `selects the ${nameOf(genus)} codes` : 'a group of messages'}`,
    groups: [],
  };
}

/** Says what a piece of a stream is. `problem` is the validator's word on it, if it has one. */
export function explain(piece: Parsed, problemAt: (offset: number) => ExplainedOutcome | undefined): Entry {
  const item = interpret(piece);
  const { offset, body } = piece;
  const problem = problemAt(item.offset);
  const signatures = 'groups' in piece && problem?.code === 'bad-signature' ? piece.groups[0]?.offset : undefined;
  const within = 'refusal' in item && item.offset === offset ? (item.refusal.at ?? 0) : 0;
  const fault = problem && {
    offset: signatures ?? item.offset + within,
    verdict: problem.verdict,
    code: problem.code,
    message: problem.message,
    cause: CAUSES[problem.code],
  };
  if ('fault' in piece) {
    return {
      offset,
      meaning: body ? 'the attachments of a message' : 'bytes that are no whole message',
      groups: [],
      fault,
    };
  }
  const message = 'signed' in item ? item.signed.message : undefined;
  return {
    offset,
    meaning: message ? meaningOf(message) : `a message that cannot be read${item.aid ? `, of ${item.aid}` : ''}`,
    dialect: message?.kind === 'foreign' ? undefined : message?.dialect.name,
    serialization: piece.version.kind,
    size: piece.version.size,
    codes: nameOf(piece.table),
    said: message && 'said' in message ? message.said : undefined,
    groups: piece.groups.map(explainGroup),
    fault,
  };
}

function meaningOf(message: Message): string {
  switch (message.kind) {
    case 'event':
      return `${TYPE_NAMES[message.type] ?? message.type}, event ${message.sn} of ${message.aid}`;
    case 'receipt':
      return `receipt for event ${message.sn} of ${message.aid}`;
    case 'registry':
      return `registry event ${message.type}, event ${message.sn} of ${message.subject}`;
    case 'foreign':
      return message.description;
    default:
      if (message.kind === 'reply' && message.notice) return `key-state notice for ${message.notice.aid}`;
      return `${message.kind} ${quote(message.route)}`;
  }
}

function explainGroup({ kind, code, offset, parts }: Group): GroupEntry {
  const { meaning, lead, item } = GROUP_TYPES[kind];
  const items = (parts.length - (lead ? 1 : 0)) / (item?.length ?? 1);
  return { offset, code, meaning, items, groups: parts.filter(isGroup).map(explainGroup) };
}
