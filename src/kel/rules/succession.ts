import { type Authority, type Ledger, present } from '../ledger/ledger.js';
import { type EventRef, isRotation, type KeyEvent, priorOf } from '../messages.js';
import { Refusal } from '../refusal.js';
import { checkWitnessChange } from '../witness-list.js';
import { delegationRefusal } from './delegation.js';

export interface Context {
  /** In force from this event on. */
  readonly authority: Authority;
  /** In force at the event before it. A recovery starts from there too, not from what it supersedes. */
  readonly before: Authority | undefined;
}

/**
 * Checks that an event may follow its prior event, and finds what it answers to.
 * Undefined means that the prior event is not in the log yet, but may come.
 */
export function contextOf(ledger: Ledger, event: KeyEvent): Context | undefined {
  const priorRef = priorOf(event);
  const prior = priorRef && ledger.find(priorRef);
  const before = prior && ledger.authorityOf(prior);
  const logged = ledger.find(event);
  if (logged) return { authority: ledger.authorityOf(logged), before };

  if (priorRef && !ledger.isOn('head', priorRef)) {
    checkPriorMayCome(ledger, priorRef);
    return undefined;
  }
  if (before) checkMayFollow(ledger, event, before);
  const forbidden = delegationRefusal(ledger, event);
  if (forbidden) throw forbidden;

  if (event.type === 'ixn') return { authority: present(before, 'a prior event'), before };
  const witnesses = checkWitnessChange(before?.witnesses ?? [], event.witnessChange);
  return { authority: { event, witnesses, traits: before?.traits ?? event.traits }, before };
}

function checkMayFollow(ledger: Ledger, event: KeyEvent, before: Authority): void {
  if (before.event.next.digests.length === 0) {
    throw new Refusal('not-transferable', 'The log has committed to no next keys, so no event may follow.');
  }
  if (event.type === 'ixn' && before.traits.includes('EO')) {
    throw new Refusal('establishment-only', 'The log has the EO trait, which forbids interactions.');
  }
  const delegated = ledger.delegatorOf(event) !== undefined;
  if (isRotation(event) && delegated !== (event.type === 'drt')) {
    const rule = delegated
      ? 'A delegated AID must rotate with drt, not rot.'
      : 'An AID without a delegator must rotate with rot, not drt.';
    throw new Refusal('wrong-rotation-type', rule);
  }
}

/** Refuses an event whose prior can never be on the trunk, so that it does not wait in vain. */
function checkPriorMayCome(ledger: Ledger, prior: EventRef): void {
  const log = ledger.log(prior.aid);
  const holder = ledger.at('head', prior.aid, prior.sn);
  if (!log || !holder) return;
  const known = ledger.find(prior);
  // A delegate's verified events can fall with their anchors, so nothing in its log is final.
  const verified = log.delegator === undefined ? log.verified : undefined;
  const behindRotation = verified !== undefined && prior.sn <= ledger.get(verified).establishment.sn;
  const lostForGood =
    known?.event.type === 'ixn' &&
    known.event.prior === holder.event.prior &&
    prior.sn <= Math.max(log.pinned, verified?.sn ?? -1);
  if (!behindRotation && !lostForGood) return;
  throw new Refusal(
    known?.firstSeen || isRotation(holder.event) ? 'superseded' : 'wrong-prior',
    `The event follows ${prior.said}, but the log holds ${holder.event.said} at that position.`,
  );
}
