import type { Ledger, Trunk } from '../ledger/ledger.js';
import { required } from '../ledger/ledger.js';
import { type Establishment, isRotation, type KeyEvent } from '../messages.js';
import { approvalOf, isAnchored } from './delegation.js';

export type Contest =
  | { readonly result: 'supersedes' }
  | { readonly result: 'superseded' }
  /** Both are their controller's word and neither gives way. `closedBy` is the rotation that bars a recovery. */
  | { readonly result: 'conflicts'; readonly closedBy?: Establishment }
  /** It depends on an anchor that has not arrived. */
  | { readonly result: 'undecided' };

/**
 * How an event stands to the one that holds its position on a trunk, both having the same prior event.
 * The letters are those of the KERI specification's "Superseding Rules for Recovery".
 */
export function contest(ledger: Ledger, event: KeyEvent, holder: KeyEvent, trunk: Trunk): Contest {
  const tip = ledger.get(required(ledger.log(holder.aid)?.[trunk], 'a tip'));
  const latest = ledger.authorityOf(tip).event;

  // A2: an interaction supersedes nothing.
  if (!isRotation(event)) return { result: isRotation(holder) ? 'superseded' : 'conflicts' };

  // A0: a rotation supersedes an interaction that no rotation follows.
  if (!isRotation(holder))
    return latest.sn < event.sn ? { result: 'supersedes' } : behindRotation(ledger, event, latest);

  // A1: an undelegated rotation supersedes no rotation.
  if (event.type === 'rot') return { result: 'conflicts' };

  // B: the delegator decides, and may replace only the latest rotation.
  const [ours, theirs] = [approvalOf(ledger, event), approvalOf(ledger, holder)];
  if (typeof ours !== 'object' || theirs === undefined) return { result: 'undecided' };
  // B3 and C: a recovery further up the chain took the holder's anchor away, and with it all that came after.
  if (theirs === 'withdrawn') return { result: 'supersedes' };
  // B1 and B2: the later anchoring event, then the later seal in it.
  if ((ours.sn - theirs.sn || ours.index - theirs.index) < 0) return { result: 'superseded' };
  return latest.sn === holder.sn ? { result: 'supersedes' } : behindRotation(ledger, event, latest);
}

function behindRotation(ledger: Ledger, event: KeyEvent, latest: Establishment): Contest {
  const verified = ledger.log(event.aid)?.verified;
  const rotations = verified ? [latest, ledger.authorityOf(ledger.get(verified)).event] : [latest];
  const closedBy = rotations.find((rotation) => rotation.sn > event.sn && isAnchored(ledger, rotation));
  return closedBy && isAnchored(ledger, event) ? { result: 'conflicts', closedBy } : { result: 'undecided' };
}
