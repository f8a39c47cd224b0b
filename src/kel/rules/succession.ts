import { type Authority, type Ledger, required } from '../ledger/ledger.js';
import { type EventRef, isRotation, type KeyEvent, priorOf } from '../messages.js';
import { Refusal } from '../refusal.js';
import { traitsAfter } from '../traits.js';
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

  checkDialect(event, prior?.event ?? ledger.at('head', event.aid, 0)?.event);
  if (priorRef && !ledger.isOn('head', priorRef)) {
    checkPriorMayCome(ledger, priorRef);
    return undefined;
  }
  if (before) checkMayFollow(ledger, event, before);
  const forbidden = delegationRefusal(ledger, event);
  if (forbidden) throw forbidden;

  if (event.type === 'ixn') return { authority: required(before, 'a prior event'), before };
  const witnesses = checkWitnessChange(before?.witnesses ?? [], event.witnessChange);
  const unsealed = witnesses.find(({ text }) => event.registrars && !event.registrars.includes(text));
  if (unsealed) throw new Refusal('bad-witnesses', `The event has no seal for its registrar backer ${unsealed.text}.`);
  return { authority: { event, witnesses, traits: traitsAfter(before?.traits, event) }, before };
}

/** keld's own rule: a KEL keeps the dialect of its inception. The one move allowed is to a dialect's successor, and never back. */
function checkDialect({ dialect, sn }: KeyEvent, earlier: KeyEvent | undefined): void {
  if (!earlier || earlier.dialect === dialect || dialect.succeeds === earlier.dialect.name) return;
  // Two inceptions of one AID are rivals, whichever came first.
  if (sn === 0 && earlier.dialect.succeeds === dialect.name) return;
  throw new Refusal('mixed-dialects', `The event is in ${dialect.name}, but its log is in ${earlier.dialect.name}.`);
}

/** "Next key digest list field", "Configuration traits field" and "Cooperative Delegation". */
function checkMayFollow(ledger: Ledger, event: KeyEvent, before: Authority): void {
  if (before.event.next.digests.length === 0) {
    throw new Refusal('not-transferable', 'The log has committed to no next keys, so no event may follow.');
  }
  if (event.type === 'ixn' && before.traits.includes('EO')) {
    throw new Refusal('establishment-only', 'The log has the EO trait, which forbids interactions.');
  }
  const delegator = ledger.delegatorOf(event);
  const delegated = delegator !== undefined;
  if (isRotation(event) && delegated !== (event.type === 'drt')) {
    const rule = delegated
      ? 'A delegated AID must rotate with drt, not rot.'
      : 'An AID without a delegator must rotate with rot, not drt.';
    throw new Refusal('wrong-rotation-type', rule);
  }
  if (isRotation(event) && event.anchoredAt && event.anchoredAt.aid !== delegator) {
    throw new Refusal('wrong-rotation-type', `The rotation names ${event.anchoredAt.aid}, which is not the delegator.`);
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
