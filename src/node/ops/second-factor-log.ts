import type { Logger } from 'pino';
import type { Alerts } from '../alerts/alerts.js';
import type { SecondFactor } from '../witness/second-factor.js';

/** Tells the operator what the second factor sees. No line has a code or a secret in it. */
export async function logSecondFactor(secondFactor: SecondFactor, alerts: Alerts, logger: Logger): Promise<void> {
  secondFactor.on('confirmed', (aid) =>
    logger.info({ aid }, 'An AID has sent its first right code, and now needs one'),
  );
  secondFactor.on('ignored', (aid) =>
    logger.warn({ aid }, 'An AID that has enrolled sent a code that did not turn its second factor on'),
  );
  secondFactor.on('guessed', ({ aid, sn, said }) =>
    alerts.raise({ type: 'wrong-codes', aid, sn: sn.toString(16), saids: [said] }),
  );
  if (await secondFactor.isAbandoned())
    logger.warn('second-factor is off, so AIDs that have turned theirs on get receipts without a code');
}
