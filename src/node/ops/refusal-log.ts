import type { Logger } from 'pino';
import type { OutcomeCode } from '../../kel/outcome.js';
import type { Pipeline } from '../core/pipeline.js';
import { isClient } from '../core/source.js';
import { isCodeRefusal } from '../witness/second-factor.js';

/** Refusals that only the operator can explain or undo. Each has its own line, so that a flood of one hides no other. */
const LINES: Partial<Record<OutcomeCode, string>> = {
  'not-admitted': 'Refused an AID that is not on the allow list',
  blocked: 'Refused a blocked AID',
  'over-quota': 'Refused an AID that is over its quota',
  'code-required': 'Refused an event that came without a code',
  'stale-code': 'Refused an event for the time of its code',
  'wrong-code': 'Refused an event for a wrong code',
  'too-many-codes': 'Refused an event after too many wrong codes',
};

/** Many clients ignore a refusal and wait for ever, so the node's log has to tell of it. */
export function logRefusals(pipeline: Pipeline, logger: Logger): void {
  pipeline.on('judged', (judged) => {
    if (!judged || !('code' in judged.outcome)) return;
    const { signed, source, outcome } = judged;
    const line = LINES[outcome.code];
    // Peers never have a code, and often bring an event before its controller does.
    if (line === undefined || (isCodeRefusal(outcome.code) && !isClient(source))) return;
    const aid = 'aid' in signed.message ? signed.message.aid : undefined;
    logger.warn({ aid, code: outcome.code, via: source.via, reason: outcome.message }, line);
  });
}
