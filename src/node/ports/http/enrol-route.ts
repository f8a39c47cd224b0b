import type { FastifyInstance } from 'fastify';
import { StreamParser } from '../../../kel/cesr/parser.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import type { KeyEvent, Signed } from '../../../kel/messages.js';
import { Refusal } from '../../../kel/refusal.js';
import { interpret, type Problem } from '../../../kel/report.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { Intake } from '../../ingest/intake.js';
import { enrol, type EnrolParts } from '../../witness/enrolling.js';
import { isCodeRefusal } from '../../witness/second-factor.js';
import type { PartsOf } from './destination.js';
import { readForm, refuseAny } from './submit-routes.js';

const SLICE_BYTES = 32 * 1024;
/** How far a log is read past its first event that lacks a code. */
const EVENTS_FOLLOWED = 256;

export interface EnrolRouteParts extends EnrolParts {
  readonly pipeline: Pipeline;
  readonly intake: Intake;
}

/** What `kli witness authenticate` calls. */
export function addEnrolRoute(app: FastifyInstance, partsOf: PartsOf<EnrolRouteParts>): void {
  app.post('/aids', { bodyLimit: NODE_LIMITS.streamBytes }, async (request, reply) => {
    const parts = partsOf(request);
    if (parts.secondFactor.mode === 'off') throw new Refusal('not-found', 'This node does not offer a second factor.');
    const field = await readForm(request, 'the field "kel"');
    const [delegator, log] = [await field('delkel'), await field('kel')];
    const [first] = eventsIn(log, 1);
    if (!first) throw new Refusal('bad-request', 'The field "kel" must hold a key event log.');

    let waitingForCode: Problem | undefined;
    for (const stream of [delegator, log]) {
      const { counts, problems } = await parts.intake.takeStream(stream, { via: 'http' });
      const refused = refuseAny(
        reply,
        problems.filter(({ code }) => !isCodeRefusal(code)),
        counts,
      );
      if (refused) return refused;
      waitingForCode = problems.find(({ code }) => isCodeRefusal(code));
    }
    const { aid } = first.message;
    const rest = waitingForCode ? eventsIn(log.subarray(waitingForCode.offset), EVENTS_FOLLOWED) : [];
    const totp = await parts.pipeline.run(() => enrol(parts, aid, rest));
    return reply.header('cache-control', 'no-store').send({ totp });
  });
}

/** The key events among a stream's first few messages. */
function eventsIn(stream: Buffer, messages: number): Signed<KeyEvent>[] {
  const parser = new StreamParser();
  const pieces = [];
  for (let start = 0; start < stream.length && pieces.length < messages; start += SLICE_BYTES) {
    pieces.push(...parser.push(stream.subarray(start, start + SLICE_BYTES)));
    if (start + SLICE_BYTES >= stream.length) pieces.push(...parser.end());
  }
  return pieces
    .slice(0, messages)
    .map(interpret)
    .flatMap((item) =>
      'signed' in item && item.signed.message.kind === 'event' ? { ...item.signed, message: item.signed.message } : [],
    );
}
