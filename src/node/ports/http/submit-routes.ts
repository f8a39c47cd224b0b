import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { parseAll } from '../../../kel/cesr/parser.js';
import { readUsualEvent } from '../../../kel/dialects/keri1/usual-form.js';
import { LIMITS, NODE_LIMITS } from '../../../kel/limits.js';
import type { KeyEvent, Signed } from '../../../kel/messages.js';
import type { ExplainedOutcome, Outcome } from '../../../kel/outcome.js';
import { Refusal } from '../../../kel/refusal.js';
import { interpret, type Problem } from '../../../kel/report.js';
import { endRolesOf } from '../../../kel/views/endpoints.js';
import { receiptFrom } from '../../../kel/views/receipts.js';
import type { Source } from '../../core/source.js';
import type { Transaction } from '../../core/transaction.js';
import { type MailParts, streamMail } from './event-stream.js';
import { refuse, typeFor } from './responses.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { Intake } from '../../ingest/intake.js';
import type { Identity } from '../../core/identity.js';
import { type Admission, notAdmitted } from '../../core/admission.js';
import type { PartsOf } from './destination.js';

export interface SubmitParts extends MailParts {
  readonly pipeline: Pipeline;
  readonly intake: Intake;
  readonly identity: Identity;
  readonly admission: Admission;
}

const BY_MAILBOX: Source = { via: 'http', byMailbox: true };
const BY_RESPONSE: Source = { via: 'http' };
const FOR_RECEIPT: Source = { via: 'http', forReceipt: true };
const PROBLEMS_SHOWN = 20;
/** Clients put the serialization after "cesr", before it, or nowhere. The body's own version string decides. */
const CESR_TYPE = /^application\/(?:x-)?(?:cesr(?:[+-]\w+)?|\w+[+-]cesr)\s*(?:;|$)/i;

/** The routes by which messages come in. */
export function addSubmitRoutes(
  app: FastifyInstance,
  partsOf: PartsOf<SubmitParts>,
  sendTo: (aid: string, reply: FastifyReply) => Promise<void>,
): void {
  const oneMessage = { bodyLimit: LIMITS.bodyBytes, preHandler: checkHeaders };

  app.post('/', oneMessage, async (request, reply) => {
    const { pipeline, intake } = partsOf(request);
    const { message, attachments, table } = readOne(request);
    if (message.kind === 'query' && message.question?.type === 'mailbox')
      return streamMail(partsOf(request), { message, attachments }, reply);
    if (message.kind === 'event') await intake.turnOf({ message, attachments });
    const outcome = await pipeline.run(
      (transaction) => intake.take(transaction, { message, attachments, table }, withCode(BY_MAILBOX, request)).outcome,
    );
    // A client with a lone witness sends it a receipt with no signatures, and that is no fault.
    const isUnsigned = outcome.verdict === 'skipped' && outcome.code === 'unsigned' && message.kind !== 'receipt';
    if (isRefused(outcome) || isUnsigned) return refuse(reply, outcome);
    return reply.code(message.kind === 'receipt' ? 200 : 204).send();
  });

  app.put('/', { bodyLimit: NODE_LIMITS.streamBytes }, async (request, reply) => {
    const stream = bodyOf(request);
    if (stream.length === 0) throw new Refusal('not-cesr', 'The request has no body.');
    const { counts, problems } = await partsOf(request).intake.takeStream(stream, BY_MAILBOX);
    return refuseAny(reply, problems, counts) ?? reply.code(204).send();
  });

  app.post('/receipts', oneMessage, async (request, reply) => {
    const { pipeline, intake, identity } = partsOf(request);
    const { message, attachments, table } = readOne(request);
    if (message.kind !== 'event') throw new Refusal('bad-request', 'Only a key event can be receipted.');
    await intake.turnOf({ message, attachments });
    const result = await pipeline.run((transaction) => {
      const { outcome } = intake.take(transaction, { message, attachments }, withCode(FOR_RECEIPT, request));
      return isRefused(outcome)
        ? outcome
        : (receiptFrom(transaction.ledger, identity.key, message, table) ?? conflictOf(transaction, message, outcome));
    });
    if (result === undefined) return reply.code(202).send();
    return Buffer.isBuffer(result)
      ? reply.type(typeFor(table)).send(result)
      : refuse(reply, result, result.held === undefined ? undefined : 409);
  });

  app.post('/mailboxes', { bodyLimit: NODE_LIMITS.streamBytes }, async (request, reply) => {
    const field = await readForm(request, 'the fields "kel" and "rpy"');
    const signed = parseOne(await field('rpy'));
    const claim = signed.message.kind === 'reply' ? signed.message.claim : undefined;
    // kli sends no Cesr-Destination here.
    if (claim?.type === 'role') await sendTo(claim.endpoint, reply);
    const { pipeline, intake, identity, admission } = partsOf(request);
    if (claim?.type !== 'role' || claim.role !== 'mailbox' || claim.endpoint !== identity.aid) {
      throw new Refusal('bad-request', `The field "rpy" must add or cut the mailbox role of ${identity.aid}.`);
    }
    const { counts, problems } = await intake.takeStream(
      Buffer.concat([await field('delkel'), await field('kel')]),
      BY_RESPONSE,
    );
    const refused = refuseAny(reply, problems, counts);
    if (refused) return refused;
    const { outcome, allowed } = await pipeline.run((transaction) => {
      const { outcome } =
        claim.allowed && !admission.admits(claim.aid) && !admission.blocking.has(claim.aid)
          ? transaction.refuse(signed, BY_RESPONSE, notAdmitted(claim.aid))
          : intake.take(transaction, signed, BY_RESPONSE);
      return {
        outcome,
        allowed: endRolesOf(transaction.ledger, claim.aid).some(
          ({ role, endpoint }) => role === 'mailbox' && endpoint === identity.aid,
        ),
      };
    });
    if ('code' in outcome && (allowed !== claim.allowed || isRefused(outcome))) return refuse(reply, outcome);
    return reply.send({ cid: claim.aid, role: claim.role, eid: claim.endpoint, allowed });
  });
}

function withCode(source: Source, { headers: { authorization } }: FastifyRequest): Source {
  return authorization === undefined ? source : { ...source, authorization };
}

function isRefused(outcome: Outcome): outcome is ExplainedOutcome & { verdict: 'rejected' | 'duplicitous' } {
  return outcome.verdict === 'rejected' || outcome.verdict === 'duplicitous';
}

/** The rest of a stream is taken all the same, so the answer says what became of each message. */
export function refuseAny(reply: FastifyReply, problems: readonly Problem[], counts: object): FastifyReply | undefined {
  const refused = problems.filter(({ verdict }) => verdict !== 'pending').slice(0, PROBLEMS_SHOWN);
  return refused[0] && refuse(reply, refused[0], undefined, { counts, problems: refused });
}

/** For an event that got no receipt: the one that stands in its way, if any does. */
function conflictOf({ ledger }: Transaction, event: KeyEvent, outcome: Outcome): ExplainedOutcome | undefined {
  if ('held' in outcome && outcome.held !== undefined) return outcome;
  const head = ledger.log(event.aid)?.head;
  if (!head || !ledger.find(event) || ledger.isOn('head', event)) return undefined;
  const held = ledger.at('head', event.aid, event.sn)?.event.said ?? head.said;
  return {
    verdict: 'rejected',
    code: 'superseded',
    message: `A recovery has superseded this event; the log holds ${held}.`,
    held,
  };
}

function checkHeaders(request: FastifyRequest, reply: FastifyReply, done: () => void): void {
  if (!CESR_TYPE.test(request.headers['content-type'] ?? '')) {
    void refuse(
      reply,
      {
        code: 'bad-request',
        message: 'The Content-Type must be application/cesr+json, application/json+cesr or application/cesr.',
      },
      406,
    );
  } else if (request.headers['cesr-attachment'] === undefined) {
    void refuse(reply, { code: 'bad-request', message: 'The header Cesr-Attachment is missing.' }, 412);
  } else {
    done();
  }
}

function bodyOf(request: FastifyRequest): Buffer {
  return Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
}

function readOne(request: FastifyRequest): Signed {
  return parseOne(Buffer.concat([bodyOf(request), Buffer.from(String(request.headers['cesr-attachment']), 'latin1')]));
}

function parseOne(bytes: Buffer): Signed {
  const usual = readUsualEvent(bytes);
  if (usual?.end === bytes.length) return usual.signed;
  const [first, second] = parseAll(bytes, 1).slice(0, 2).map(interpret);
  for (const item of [first, second]) if (item && 'refusal' in item) throw item.refusal;
  if (!first || !('signed' in first) || second)
    throw new Refusal('bad-request', 'Expected exactly one message; send a stream by PUT.');
  return first.signed;
}

/** Returns a reader of the form's fields, which gives no bytes for one that is absent. */
export async function readForm(request: FastifyRequest, expected: string): Promise<(name: string) => Promise<Buffer>> {
  const headers = { 'content-type': request.headers['content-type'] ?? '' };
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- the advice against it is for bodies of unbounded size
  const form = await new Response(bodyOf(request), { headers }).formData().catch(() => {
    throw new Refusal('bad-request', `The body must be a form with ${expected}.`);
  });
  return async (name) => {
    const value = form.get(name) ?? '';
    return typeof value === 'string' ? Buffer.from(value) : Buffer.from(await value.arrayBuffer());
  };
}
