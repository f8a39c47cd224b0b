import { reasonOf } from '../../base/errors.js';
import { type CheckName, failed, type Finding } from './finding.js';
import { checkIntroduction, remedyFor } from './introduction.js';
import { checkLocations } from './locations.js';
import { checkPeering } from './peering.js';
import { checkKeyAndClock, checkLongHeaders, checkReadiness } from './service.js';
import type { Visitor } from './visitor.js';

/** Checks the node behind an OOBI. It only reads. */
export async function* examine(visitor: Visitor, oobi: URL): AsyncGenerator<Finding> {
  const introduction = yield* checkIntroduction(visitor, oobi);
  if (!introduction) return;
  const base = new URL(
    oobi.origin + oobi.pathname.replace(/\/(?:\.well-known\/keri\/)?oobi(?:\/[\w-]{44,}(?:\/.*)?|\/)?$/, ''),
  );
  yield* await checkLocations(visitor, oobi, introduction);
  yield* await checkKeyAndClock(visitor, base, introduction.aid).catch(brokeOff('key'));
  yield* await checkLongHeaders(visitor, oobi);
  yield* await checkReadiness(visitor, base).catch(brokeOff('ready'));
  yield* await checkPeering(visitor, base, introduction.aid).catch(brokeOff('peering'));
}

function brokeOff(check: CheckName): (error: unknown) => Finding[] {
  return (error) => [failed(check, `The request failed: ${reasonOf(error)}.`, remedyFor(error))];
}
