import type { Ledger } from '../ledger/ledger.js';
import type { Log, LoggedEvent } from '../ledger/records.js';
import { type KeyEvent, priorOf } from '../messages.js';
import { type Contest, contest } from './superseding.js';

/** Where an event falls in its KEL. The specification calls a position a location. */
export interface Placement {
  readonly log: Log | undefined;
  /** It has been the head before. */
  readonly wasFirstSeen: boolean;
  /** It is on the trunk that leads to the head. */
  readonly onHead: boolean;
  /** Its prior event is on that trunk, or it is an inception. */
  readonly followsHead: boolean;
  /** Its prior event is fully verified, or it is an inception. */
  readonly followsVerified: boolean;
  /** This node has receipted an event at this position or a later one. */
  readonly isPinned: boolean;
  readonly holder: Holder | undefined;
}

/** Another version of the event, with the same prior event, that has the position on the head's trunk. */
export interface Holder {
  readonly event: KeyEvent;
  readonly isVerified: boolean;
  /** Whether the event being decided supersedes this one. */
  readonly contest: Contest;
}

export function placementOf(ledger: Ledger, event: KeyEvent, logged: LoggedEvent | undefined): Placement {
  const log = ledger.log(event.aid);
  const prior = priorOf(event);
  const onHead = ledger.isOn('head', event);
  const followsHead = !prior || ledger.isOn('head', prior);
  return {
    log,
    wasFirstSeen: logged?.firstSeen !== undefined,
    onHead,
    followsHead,
    followsVerified: !prior || ledger.isOn('verified', prior),
    isPinned: event.sn <= (log?.pinned ?? -1),
    holder: followsHead && !onHead ? holderAgainst(ledger, event) : undefined,
  };
}

function holderAgainst(ledger: Ledger, event: KeyEvent): Holder | undefined {
  const held = ledger.at('head', event.aid, event.sn)?.event;
  if (!held) return undefined;
  return { event: held, isVerified: ledger.isOn('verified', held), contest: contest(ledger, event, held, 'head') };
}
