import { aidOf } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { Signed } from '../../kel/messages.js';

/** Of what a peer or a witness sent about a log: its events, its delegators', and the replies of both and of their witnesses. */
export function relatedTo(ledger: Ledger, aid: string, messages: readonly Signed[]): Signed[] {
  // Nearly all gossip is like this.
  if (messages.every(({ message }) => message.kind === 'event' && message.aid === aid)) return [...messages];
  const events = messages.flatMap(({ message }) => (message.kind === 'event' && message.type !== 'ixn' ? message : []));
  const delegatorsSent = new Map(
    events.flatMap((event) => (event.delegator === undefined ? [] : [[event.aid, event.delegator] as const])),
  );
  const logs = new Set([aid]);
  for (const each of logs) logs.add(ledger.log(each)?.delegator ?? delegatorsSent.get(each) ?? each);
  const isSpeaker = (signer: string): boolean =>
    logs.has(signer) ||
    [...logs].some((each) => ledger.witnesses(each).includes(signer)) ||
    events.some((event) => logs.has(event.aid) && event.witnessChange.adds.some((key) => aidOf(key) === signer));
  return messages.filter(({ message }) => {
    if (message.kind === 'event' || message.kind === 'receipt') return logs.has(message.aid);
    if (message.kind === 'reply')
      return message.claim !== undefined && message.claim.type !== 'watch' && isSpeaker(message.claim.aid);
    return message.kind === 'registry';
  });
}
