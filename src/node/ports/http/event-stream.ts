import type { FastifyReply } from 'fastify';
import type { Query, Signed } from '../../../kel/messages.js';
import { Refusal } from '../../../kel/refusal.js';
import type { MailItem } from '../../mail/mailboxes.js';
import { writePaced } from '../../base/paced-writer.js';
import { beginStream } from './responses.js';
import type { Queries } from '../../mail/queries.js';
import type { MailReader } from '../../mail/mail-reader.js';

export interface MailParts {
  readonly queries: Queries;
  readonly mailReader: MailReader;
}

/** Keeps proxies from closing a quiet stream, and finds readers that have vanished. */
const KEEP_ALIVE_MS = 45_000;
const MAX_CLOSE_LISTENERS = 8;

/** Answers a mailbox query with server-sent events. Nothing is sent, not even headers, until the reader is let in. */
export async function streamMail(
  { queries, mailReader }: MailParts,
  query: Signed<Query>,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const question = queries.check(query);
  if (question.type !== 'mailbox') throw new Refusal('bad-request', 'Expected a mailbox query.');
  const response = reply.raw;
  const closed = new AbortController();
  const abort = (): void => closed.abort();
  // A response that is queued behind another on its socket never closes by itself.
  const { socket } = reply.request.raw;
  if (socket.listenerCount('close') > MAX_CLOSE_LISTENERS)
    throw new Refusal('busy', 'Send each mailbox query on its own connection.');
  socket.once('close', abort);
  if (socket.destroyed) abort();
  let keepAlive: NodeJS.Timeout | undefined;
  try {
    for await (const letters of mailReader.read(query, question, closed.signal)) {
      if (!keepAlive) {
        beginStream(reply.headers({ 'cache-control': 'no-cache', 'x-accel-buffering': 'no' }), 'text/event-stream');
        response.write('retry: 5000\n\n');
        keepAlive = setInterval(() => response.writableNeedDrain || response.write(':\n\n'), KEEP_ALIVE_MS);
      }
      if (letters.length > 0 && !(await writePaced(response, Buffer.concat(letters.flatMap(asEvent))))) break;
    }
  } finally {
    socket.off('close', abort);
    clearInterval(keepAlive);
    if (keepAlive) response.destroy();
  }
  return reply;
}

function asEvent({ topic, index, content }: MailItem): Buffer[] {
  return [Buffer.from(`id: ${index}\nevent: ${topic}\nretry: 5000\ndata: `), content, Buffer.from('\n\n')];
}
