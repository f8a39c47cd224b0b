import type { Ledger } from '../ledger/ledger.js';
import type { Anchor } from '../ledger/records.js';
import { LIMITS } from '../limits.js';
import { type AnchorPlace, isNamedBy, type KeyEvent, needsAnchor } from '../messages.js';
import { Refusal } from '../refusal.js';

export function delegationRefusal(ledger: Ledger, event: KeyEvent): Refusal | undefined {
  const delegator = needsAnchor(event) ? ledger.delegatorOf(event) : undefined;
  if (event.type === 'dip' && ledger.depthOf(delegator ?? '') >= LIMITS.delegationDepth) {
    return new Refusal('too-large', `A delegated AID may be at most ${LIMITS.delegationDepth} below its root.`);
  }
  const inception = delegator === undefined ? undefined : ledger.at('head', delegator, 0);
  if (!inception?.terms?.traits.includes('DND')) return undefined;
  return new Refusal(
    'delegation-forbidden',
    `The delegator ${inception.event.aid} has the DND trait, which forbids delegation.`,
  );
}

/** The delegator's approval of an event. A recovery of the delegator's log withdraws those that it supersedes. */
export function approvalOf(ledger: Ledger, event: KeyEvent): Anchor | 'withdrawn' | undefined {
  const delegator = needsAnchor(event) ? ledger.delegatorOf(event) : undefined;
  const anchor = delegator === undefined ? undefined : ledger.anchor(delegator, event);
  if (delegator === undefined || !anchor || delegationRefusal(ledger, event)) return undefined;
  if (event.type !== 'ixn' && event.anchoredAt && !isAt(ledger, anchor, event.anchoredAt)) return undefined;
  return ledger.holds(delegator, anchor) ? anchor : 'withdrawn';
}

function isAt(ledger: Ledger, { sn, said }: Anchor, place: AnchorPlace): boolean {
  const { aid, type, prior } = ledger.get({ aid: place.aid, sn, said }).event;
  const before = prior === undefined ? undefined : ledger.get({ aid, sn: sn - 1, said: prior }).event;
  return sn === place.sn && type === place.type && before !== undefined && isNamedBy(before, place.prior);
}

/** "Cooperative Delegation": whether the delegator's KEL seals the event. True as well if it needs no anchor. */
export function isAnchored(ledger: Ledger, event: KeyEvent): boolean {
  return !needsAnchor(event) || typeof approvalOf(ledger, event) === 'object';
}
