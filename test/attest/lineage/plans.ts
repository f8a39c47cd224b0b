import { planLineage } from '../../../src/attest/lineage/plan.js';
import { stepsOf } from '../../../src/attest/lineage/steps.js';
import { Verifier } from '../../../src/kel/verifier.js';
import type { Log } from '../../support/controller.js';

export function planOf(log: Pick<Log, 'aid' | 'stream'>) {
  const verifier = new Verifier();
  verifier.write(log.stream());
  verifier.end();
  return planLineage(verifier.ledger, log.aid);
}

export const allStepsOf = (log: Pick<Log, 'aid' | 'stream'>) => planOf(log).flatMap(stepsOf);
