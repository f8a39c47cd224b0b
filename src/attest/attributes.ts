import { type Ledger, required } from '../kel/ledger/ledger.js';
import { displayThreshold } from '../kel/threshold.js';
import { canonicalJson, keccakHex } from './digest.js';
import { type Attributes, SCHEMA } from './formats/credential.js';
import { delegationChainIn } from '../kel/views/lineage.js';
import { requireVerified } from './aid-state.js';

type Times = 'confirmedAt' | 'expiresAt';

/** The attributes that depend on the log alone, and so are the same at every node that is up to date. */
const STATE = [
  'aid',
  'sequenceNumber',
  'latestEvent',
  'establishmentEvent',
  'keysCommitment',
  'delegator',
  'rootDelegator',
  'witnessThreshold',
] as const;

/** What a ledger shows of an AID. It refuses one that is not verified. */
export function attributesOf(ledger: Ledger, aid: string): Omit<Attributes, Times> {
  const { keys, threshold, establishmentEvent } = requireVerified(aid, delegationChainIn(ledger, aid));
  const latest = ledger.get(required(ledger.log(aid)?.verified, 'a verified event'));
  const delegators = ledger.delegators(aid);
  return {
    schema: SCHEMA,
    aid,
    sequenceNumber: latest.event.sn,
    latestEvent: latest.event.said,
    establishmentEvent,
    keysCommitment: keccakHex(canonicalJson({ k: keys.map(({ text }) => text), kt: displayThreshold(threshold) })),
    delegator: delegators[0] ?? '',
    rootDelegator: delegators.at(-1) ?? '',
    witnessThreshold: ledger.authorityOf(latest).event.witnessChange.threshold,
    receipts: latest.signatures.witness.length,
  };
}

export function isSameState(first: Attributes, second: Attributes): boolean {
  return STATE.every((name) => first[name] === second[name]);
}

/** The most that issuers with these views can all sign, of a state that they share, for no longer than is wanted. */
export function leastOf(wanted: Attributes, views: readonly Attributes[]): Attributes {
  const least = (name: 'receipts' | Times): number => Math.min(...views.map((view) => view[name]));
  const expiresAt = Math.min(wanted.expiresAt, least('expiresAt'));
  return { ...wanted, receipts: least('receipts'), confirmedAt: least('confirmedAt'), expiresAt };
}

/** Whether an issuer with this view can sign these attributes: they may say less than it knows, and never more. */
export function isSupportedBy(proposed: Attributes, view: Attributes): boolean {
  return (
    isSameState(proposed, view) &&
    proposed.receipts <= view.receipts &&
    proposed.confirmedAt <= view.confirmedAt &&
    proposed.expiresAt <= view.expiresAt
  );
}
