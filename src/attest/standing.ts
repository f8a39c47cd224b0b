import { DIALECTS } from '../kel/dialects/index.js';
import type { Ledger } from '../kel/ledger/ledger.js';
import { isRotation } from '../kel/messages.js';
import { quote } from '../kel/refusal.js';
import { type Status, statusOf } from '../kel/rules/standing.js';
import { parseThreshold } from '../kel/threshold.js';
import type { LogState } from '../kel/views/key-state.js';
import type { SigningKeys } from './controller-signatures.js';
import { CredentialRefusal } from './refusal.js';

/** An AID's key state and status at the head of its KEL. */
export interface AidState extends SigningKeys {
  readonly aid: string;
  readonly status: Status;
  /** The SAID of the latest establishment event. A sequence number would not do, since a recovery can reuse one. */
  readonly establishmentEvent: string;
  /** It rotated to no next keys. One that never had any is only non-transferable, and its keys still speak for it. */
  readonly isAbandoned: boolean;
}

/** An AID's state, then its delegators', nearest first. Empty if the AID is unknown. */
export type Lineage = readonly AidState[];

export type KeyStateLookup = (aid: string) => LogState | undefined | Promise<LogState | undefined>;

const REASONS: Record<Exclude<Status, 'verified'>, string> = {
  'awaiting-receipts': 'has an event that is short of witness receipts',
  'awaiting-delegator': 'has an event that its delegator has not anchored',
  duplicitous: 'is duplicitous',
};

/** The state of an AID whose current keys can be relied on. Any other is refused. */
export function requireSound(aid: string, [own, ...delegators]: Lineage): AidState {
  if (own?.aid !== aid) throw new CredentialRefusal('unknown-aid', `The AID ${aid} is not known here.`);
  if (own.status !== 'verified') throw new CredentialRefusal(own.status, `The log of ${aid} ${REASONS[own.status]}.`);
  const forked = delegators.find(({ status }) => status === 'duplicitous');
  if (forked) throw new CredentialRefusal('duplicitous', `The delegator ${forked.aid} of ${aid} is duplicitous.`);
  if (own.isAbandoned) throw new CredentialRefusal('abandoned', `The AID ${aid} has been abandoned.`);
  return own;
}

export function lineageIn(ledger: Ledger, first: string): Lineage {
  return [first, ...ledger.delegators(first)].flatMap((aid) => {
    const log = ledger.log(aid);
    if (!log) return [];
    const { event } = ledger.authorityOf(ledger.get(log.head));
    const { keys, threshold, said: establishmentEvent } = event;
    const isAbandoned = isRotation(event) && event.next.digests.length === 0;
    return { aid, status: statusOf(ledger, log), establishmentEvent, isAbandoned, keys, threshold };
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

function aidStateOf({ status, head }: LogState): AidState {
  const dialect = DIALECTS.find(({ name }) => name === head.dialect);
  const keys = head.k.map((text) => {
    const key = dialect?.readKey(text);
    if (key) return key;
    throw new CredentialRefusal('malformed', `${quote(text)} is not a key of the dialect ${quote(head.dialect)}.`);
  });
  return {
    aid: head.i,
    status,
    establishmentEvent: head.ee.d,
    isAbandoned: head.ee.s !== '0' && head.n.length === 0,
    keys,
    threshold: parseThreshold(head.kt, keys.length),
  };
}
