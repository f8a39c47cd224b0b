import { aidOf } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import type { LoggedEvent } from '../ledger/records.js';
import { approvalOf } from '../rules/delegation.js';
import { endRolesOf, urlsOf } from '../views/endpoints.js';

export interface DidService {
  id: string;
  type: string;
  /** A URL for each scheme, or the OOBI of a delegator. */
  serviceEndpoint: Record<string, string> | string;
}

const SERVICE_ROLES = ['mailbox', 'agent'];

/** The witnesses, mailboxes and agents that have a signed location, and the way to the delegator. */
export function servicesOf(ledger: Ledger, logged: LoggedEvent): DidService[] {
  const { aid } = logged.event;
  const roles = [
    ...ledger.authorityOf(logged).witnesses.map((key) => ({ role: 'witness', endpoint: aidOf(key) })),
    ...endRolesOf(ledger, aid).filter(({ role }) => SERVICE_ROLES.includes(role)),
  ];
  const services = roles.flatMap(({ role, endpoint }): DidService[] => {
    const urls = urlsOf(ledger, endpoint);
    return urls.size === 0
      ? []
      : [{ id: `#${endpoint}/${role}`, type: role, serviceEndpoint: Object.fromEntries(urls) }];
  });
  return [...services, ...delegatorService(ledger, aid)];
}

function delegatorService(ledger: Ledger, aid: string): DidService[] {
  const delegator = ledger.log(aid)?.delegator;
  const inception = ledger.at('verified', aid, 0)?.event;
  const approval = inception && approvalOf(ledger, inception);
  if (delegator === undefined || typeof approval !== 'object') return [];
  const [url] = [...ledger.witnesses(delegator), delegator].flatMap((endpoint) => {
    const urls = urlsOf(ledger, endpoint);
    return urls.get('https') ?? urls.get('http') ?? [];
  });
  if (url === undefined) return [];
  return [
    { id: `#${approval.said}`, type: 'DelegatorOOBI', serviceEndpoint: `${url.replace(/\/$/, '')}/oobi/${delegator}` },
  ];
}
