import type { Ledger } from '../../kel/ledger/ledger.js';
import { endRolesOf, locationsOf } from '../../kel/views/endpoints.js';

/** Another node that takes messages for an AID: wrapped for a mailbox, or bare for the AID's own agent. */
export interface Endpoint {
  readonly aid: string;
  readonly url: string;
  readonly wrapped: boolean;
}

export interface Route {
  readonly aid: string;
  readonly local: boolean;
  /** Each list gets a copy, at the first of its endpoints that takes it. */
  readonly elsewhere: readonly (readonly Endpoint[])[];
}

/** Whether an AID has named a node as one of its witnesses, or as its mailbox. */
export function hasChosen(ledger: Ledger, aid: string, node: string): boolean {
  return ledger.witnesses(aid).includes(node) || endpointsIn(ledger, aid, 'mailbox').includes(node);
}

/** Where an AID reads: at the endpoints that it has named, or else at any one of its witnesses. */
export function routeTo(ledger: Ledger, aid: string, ownAid: string, servedHere: boolean): Route {
  const reach = (candidates: readonly string[], wrapped: boolean): Endpoint[][] => {
    const endpoints = candidates.flatMap((candidate) => {
      const url = candidate === ownAid ? undefined : httpUrlOf(ledger, candidate);
      return url === undefined ? [] : { aid: candidate, url, wrapped };
    });
    return endpoints.length > 0 ? [endpoints] : [];
  };
  const mailboxes = endpointsIn(ledger, aid, 'mailbox');
  const isMailbox = servedHere && mailboxes.includes(ownAid);
  const named = [
    ...reach(endpointsIn(ledger, aid, 'controller'), false),
    ...reach(endpointsIn(ledger, aid, 'agent'), false),
    ...(isMailbox ? [] : reach(mailboxes, true)),
  ];
  if (isMailbox || named.length > 0) return { aid, local: isMailbox, elsewhere: named };
  return { aid, local: servedHere, elsewhere: servedHere ? [] : reach(ledger.witnesses(aid), true) };
}

function endpointsIn(ledger: Ledger, aid: string, role: string): string[] {
  return endRolesOf(ledger, aid).flatMap((each) => (each.role === role ? each.endpoint : []));
}

export function httpUrlOf(ledger: Ledger, aid: string): string | undefined {
  const urls = locationsOf(ledger, aid).map(({ url }) => url);
  return urls.find((url) => url.startsWith('https://')) ?? urls.find((url) => url.startsWith('http://'));
}
