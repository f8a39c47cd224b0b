import { genusCode, type Table } from '../cesr/count-codes.js';
import { type Frame, parseAll } from '../cesr/parser.js';
import { writeFrame } from '../cesr/transcode.js';
import type { Ledger } from '../ledger/ledger.js';
import { interpret } from '../report.js';

/** The count codes for a reader who has not shown which it speaks: one who asks for a 2.0 log can read 2.0. */
export function tableFor(ledger: Ledger, aid: string): Table {
  const head = ledger.log(aid)?.head;
  return head ? ledger.get(head).event.dialect.codes.table : 'cesr1';
}

/** A replay has each message under the codes of its own dialect. A 2.0 reader gets them all under 2.0. */
export function inTable(messages: Iterable<Buffer>, table: Table | undefined): Iterable<Buffer> {
  return table === 'cesr2' ? transcoded(messages, table) : messages;
}

/** As `inTable`, for a stream that is read from its start and so can name its table first. */
export function* asStream(messages: Iterable<Buffer>, table: Table): Generator<Buffer> {
  if (table === 'cesr2') yield Buffer.from(genusCode(table));
  yield* inTable(messages, table);
}

/** The older dialects have no form under CESR 2.0. */
export function hasTodaysPadding(frame: Frame): boolean {
  const item = interpret(frame);
  return !('signed' in item) || item.signed.message.dialect.codes.padding === 'leading';
}

function* transcoded(messages: Iterable<Buffer>, table: Table): Generator<Buffer> {
  for (const message of messages) {
    const [frame, ...others] = parseAll(message);
    const isOne = frame && 'groups' in frame && others.length === 0;
    yield isOne && frame.table !== table && hasTodaysPadding(frame) ? writeFrame(frame, table) : message;
  }
}
