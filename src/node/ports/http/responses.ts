import type { FastifyReply } from 'fastify';
import type { Table } from '../../../kel/cesr/count-codes.js';
import type { ExplainedOutcome, OutcomeCode } from '../../../kel/outcome.js';
import { writeAllPaced } from '../../base/paced-writer.js';

/** keripy clients compare this type exactly, so it must never gain a charset. */
export const JSON_CESR = 'application/json+cesr';
export const CESR = 'application/cesr';

export function typeFor(table: Table | undefined): string {
  return table === 'cesr2' ? CESR : JSON_CESR;
}

const STATUS: Partial<Record<OutcomeCode, number>> = {
  'not-admitted': 403,
  blocked: 403,
  'code-required': 403,
  'wrong-code': 403,
  'stale-code': 403,
  'dialect-off': 403,
  'unknown-recipient': 403,
  'wrong-signer': 403,
  'stale-query': 403,
  'wrong-addressee': 403,
  'unknown-aid': 404,
  'not-found': 404,
  'unknown-tenant': 404,
  duplicity: 409,
  duplicitous: 409,
  superseded: 409,
  'already-signed': 409,
  'already-enrolled': 409,
  'registry-conflict': 409,
  'too-large': 413,
  'escrow-full': 429,
  'guest-quota': 429,
  'over-quota': 429,
  'too-many-codes': 429,
  'mailbox-full': 429,
  busy: 429,
  'rate-limited': 429,
  'too-slow': 408,
  overloaded: 503,
  'not-signing': 503,
  'tenant-down': 503,
  'disk-full': 503,
};

export function httpStatusOf(code: OutcomeCode): number {
  return STATUS[code] ?? 400;
}

export function refuse(
  reply: FastifyReply,
  problem: Pick<ExplainedOutcome, 'code' | 'message' | 'held'>,
  status?: number,
  more?: object,
): FastifyReply {
  const { code, message, held } = problem;
  return reply
    .code(status ?? httpStatusOf(code))
    .header('x-content-type-options', 'nosniff')
    .send({ code, message, held, ...more });
}

/** Takes the response away from the framework, to write it piece by piece. */
export function beginStream(reply: FastifyReply, type: string): void {
  reply.hijack();
  for (const [name, value] of Object.entries(reply.getHeaders()))
    if (value !== undefined) reply.raw.setHeader(name, value);
  reply.raw.writeHead(200, { 'content-type': type });
}

/** A short body goes with its length, and a long one in chunks as it is read. */
export async function sendPages(
  reply: FastifyReply,
  type: string,
  pages: AsyncGenerator<Buffer>,
): Promise<FastifyReply> {
  const [first, second] = [await pages.next(), await pages.next()];
  if (first.done || second.done) return reply.type(type).send(first.done ? Buffer.alloc(0) : first.value);
  beginStream(reply, type);
  try {
    reply.raw.write(Buffer.concat([first.value, second.value]));
    await writeAllPaced(reply.raw, pages);
    reply.raw.end();
  } catch (error) {
    // The status is already sent, so breaking off is the only way to say that the body is not whole.
    reply.raw.destroy();
    throw error;
  }
  return reply;
}
