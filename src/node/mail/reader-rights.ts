import type { Attachments } from '../../kel/cesr/attachments.js';
import { verifySignature } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { type Establishment, priorOf } from '../../kel/messages.js';
import { authenticate, currentKeysOf } from '../../kel/rules/authentication.js';

const MAX_TRIALS = 256;
const MAX_ROTATIONS_BACK = 256;

/**
 * Whether a query is signed by a mailbox's owner. A member of a group signs with its own AID, whose log this node may
 * lack, so a signature by any one of the group's keys will do; and so will one by a log that such a key once ruled.
 */
export function isSignedByOwner(ledger: Ledger, owner: string, raw: Buffer, attachments: Attachments): boolean {
  const latest = latestKeysOf(ledger, owner);
  const keys = latest?.keys ?? [];
  const signatures = [
    ...attachments.groups.flatMap((group) => group.signatures),
    ...attachments.couples.map(({ signature }) => signature),
  ];
  let trials = 0;
  for (const signature of signatures) {
    if (keys.some((key) => trials++ < MAX_TRIALS && verifySignature(key, signature, raw))) return true;
  }
  return currentAuthors(ledger, raw, attachments).some((aid) =>
    aid === owner
      ? currentKeysOf(ledger, owner)?.said === latest?.said
      : soleKeysOf(ledger, aid).some((sole) => keys.some(({ text }) => text === sole)),
  );
}

/**
 * The keys of a log's head, whether or not it has its receipts. Only the owner can sign a rotation, and a mailbox that
 * cannot reach the witnesses may never see the receipts, so the retired key stops reading as soon as the rotation is here.
 */
export function latestKeysOf(ledger: Ledger, aid: string): Establishment | undefined {
  const head = ledger.log(aid)?.head;
  return head && ledger.authorityOf(ledger.get(head)).event;
}

/** The AIDs that signed a message with their present keys. Retired keys prove nothing about who is asking now. */
export function currentAuthors(ledger: Ledger, raw: Buffer, { couples, groups }: Attachments): string[] {
  const atLatest = groups.map(({ aid, signatures }) => ({ aid, signatures }));
  return authenticate(ledger, raw, { couples, groups: atLatest }).authors.map(({ aid }) => aid);
}

/** Anyone can list another's key beside their own, so only a key that was a log's sole key ties it to that key. */
function soleKeysOf(ledger: Ledger, aid: string): string[] {
  const sole: string[] = [];
  let event: Establishment | undefined = currentKeysOf(ledger, aid);
  for (let back = 0; event && back < MAX_ROTATIONS_BACK; back++) {
    if (event.keys.length === 1) sole.push(...event.keys.map(({ text }) => text));
    const prior = priorOf(event);
    event = prior && ledger.authorityOf(ledger.get(prior)).event;
  }
  return sole;
}
