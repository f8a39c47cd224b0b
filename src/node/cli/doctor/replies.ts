import { parseAll } from '../../../kel/cesr/parser.js';
import { Ledger } from '../../../kel/ledger/ledger.js';
import { memoryTables } from '../../../kel/ledger/tables.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import type { Reply } from '../../../kel/messages.js';
import { interpret } from '../../../kel/report.js';
import { authenticate } from '../../../kel/rules/authentication.js';

/** The replies in a stream, parted by whether a non-transferable AID signed them. Such a signature needs no log. */
export function repliesIn(stream: Buffer, aid: string): { signed: Reply[]; others: Reply[] } {
  const ledger = new Ledger(memoryTables());
  const found = { signed: [] as Reply[], others: [] as Reply[] };
  for (const item of parseAll(stream, NODE_LIMITS.faultsPerStream).map(interpret)) {
    if (!('signed' in item) || item.signed.message.kind !== 'reply') continue;
    const { authors } = authenticate(ledger, item.signed.message.raw, item.signed.attachments);
    found[authors.some((author) => author.aid === aid) ? 'signed' : 'others'].push(item.signed.message);
  }
  return found;
}
