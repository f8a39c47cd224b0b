import type { Status } from '../kel/rules/status.js';
import { lapseOf, type Lineage, type AidState } from '../kel/views/lineage.js';
import { CredentialRefusal } from './refusal.js';

const REASONS: Record<Exclude<Status, 'verified'>, string> = {
  'awaiting-receipts': 'has an event that is short of witness receipts',
  'awaiting-delegator': 'has an event that its delegator has not anchored',
  duplicitous: 'is duplicitous',
};

/** The state of an AID whose whole log is verified and whose keys can be relied on. Any other is refused. */
export function requireVerified(aid: string, lineage: Lineage): AidState {
  const [own] = lineage;
  if (own?.aid !== aid) throw new CredentialRefusal('unknown-aid', `The AID ${aid} is not known here.`);
  if (own.status !== 'verified') throw new CredentialRefusal(own.status, `The log of ${aid} ${REASONS[own.status]}.`);
  const lapse = lapseOf(aid, lineage);
  if (lapse) throw new CredentialRefusal(lapse.code === 'unverified' ? 'malformed' : lapse.code, lapse.message);
  return own;
}
