import { DIALECTS } from '../dialects/index.js';
import type { PublicKey } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import { type Establishment, isRotation } from '../messages.js';
import { quote, Refusal } from '../refusal.js';
import { type Status, statusOf } from '../rules/status.js';
import { parseThreshold, type Threshold } from '../threshold.js';
import type { LogState } from './key-state.js';

export interface SigningKeys {
  readonly keys: readonly PublicKey[];
  readonly threshold: Threshold;
}

/** An AID's status, and its keys at its latest verified event, or at its head if it has none. */
export interface AidState extends SigningKeys {
  readonly aid: string;
  readonly status: Status;
  readonly hasVerifiedEvent: boolean;
  /** The SAID of the latest establishment event. A sequence number would not do, since a recovery can reuse one. */
  readonly establishmentEvent: string;
  readonly isAbandoned: boolean;
}

/** An AID's state, then its delegators', nearest first. Empty if the AID is unknown. */
export type Lineage = readonly AidState[];

export type KeyStateLookup = (aid: string) => LogState | undefined | Promise<LogState | undefined>;

/** Why an AID has no current keys. */
export interface Lapse {
  readonly code: 'unknown-aid' | 'unverified' | 'duplicitous' | 'abandoned';
  readonly message: string;
}

/** A rotation to no next keys. An AID that never had any is only non-transferable, and its keys still speak for it. */
export function abandons(event: Establishment): boolean {
  return isRotation(event) && event.next.digests.length === 0;
}

/** An event that is not fully verified yet takes nothing from the keys before it. */
export function lapseOf(aid: string, lineage: Lineage): Lapse | undefined {
  const [own] = lineage;
  if (own?.aid !== aid) return { code: 'unknown-aid', message: `The AID ${aid} is not known here.` };
  const forked = lineage.find(({ status }) => status === 'duplicitous');
  if (forked) {
    const subject = forked === own ? 'The log' : `The delegator ${forked.aid}`;
    return { code: 'duplicitous', message: `${subject} of ${aid} is duplicitous.` };
  }
  if (!own.hasVerifiedEvent)
    return { code: 'unverified', message: `No event of ${aid} is fully verified: its status is ${own.status}.` };
  return own.isAbandoned ? { code: 'abandoned', message: `The AID ${aid} has been abandoned.` } : undefined;
}

export function delegationChainIn(ledger: Ledger, first: string): Lineage {
  return [first, ...ledger.delegators(first)].flatMap((aid) => {
    const log = ledger.log(aid);
    if (!log) return [];
    const event = ledger.establishmentOf(log);
    return {
      aid,
      status: statusOf(ledger, log),
      hasVerifiedEvent: log.verified !== undefined,
      establishmentEvent: event.said,
      isAbandoned: abandons(event),
      keys: event.keys,
      threshold: event.threshold,
    };
  });
}

export async function lookUpLineage(lookUp: KeyStateLookup, first: string): Promise<Lineage> {
  const lineage = new Map<string, AidState>();
  for (let aid = first; aid !== '' && !lineage.has(aid);) {
    const state = await lookUp(aid);
    if (!state) break;
    lineage.set(aid, aidStateOf(state));
    aid = state.head.di;
  }
  return [...lineage.values()];
}

function aidStateOf({ status, verified, head }: LogState): AidState {
  const state = verified ?? head;
  const dialect = DIALECTS.find(({ name }) => name === state.dialect);
  const keys = state.k.map((text) => {
    const key = dialect?.readKey(text);
    if (key) return key;
    throw new Refusal('malformed-field', `${quote(text)} is not a key of the dialect ${quote(state.dialect)}.`);
  });
  return {
    aid: state.i,
    status,
    hasVerifiedEvent: state === verified,
    establishmentEvent: state.ee.d,
    isAbandoned: state.ee.s !== '0' && state.n.length === 0,
    keys,
    threshold: parseThreshold(state.kt, keys.length),
  };
}
