import { readFileSync } from 'node:fs';
import type { OutcomeCode } from '../../src/kel/outcome.js';
import { httpStatusOf } from '../../src/node/ports/http/responses.js';
import { code, table } from './markdown.js';

const MEANINGS: Partial<Record<string, string>> = {
  'not-cesr': 'No message starts here',
  truncated: 'The stream ends inside a message',
  'too-large': 'Past a [limit](limits.md)',
  'unsupported-version': 'A version that keld [does not read](dialects.md)',
  'malformed-body': 'The body is not what its version string declares',
  'white-space': 'A JSON body has white space outside its strings',
  'repeated-label': 'The body has a label twice',
  'malformed-attachment': 'An attachment cannot be read',
  'malformed-field': "A field's value is not of its kind",
  'wrong-fields': 'Fields are missing, unknown or out of order',
  'unsupported-type': 'A type of message that keld does not know',
  'unsupported-key': 'A kind of key that keld cannot verify, or cannot seal a secret to',
  'wrong-said': 'The SAID is not the digest of the body',
  'wrong-prefix': 'The AID does not derive from its inception',
  'bad-threshold': 'A threshold does not fit its keys',
  'bad-witnesses': 'The witness list, its change or its threshold is invalid',
  unsigned: 'It has no signature',
  'bad-signature': 'No signature verifies',
  'malformed-signature': 'A signature to be checked is not CESR text, or has the wrong length',
  'wrong-prior': 'It does not follow the event that it names',
  'uncommitted-keys': 'A rotation is not to the keys that were committed to',
  'not-transferable': 'The log has ended',
  'establishment-only': "The log's traits forbid interactions",
  'wrong-rotation-type': 'A delegated log must rotate by `drt`, and any other by `rot`',
  'mixed-dialects': 'The log cannot move to this dialect',
  'dialect-off': 'The operator has turned this dialect off',
  'bad-traits': 'The traits are invalid here',
  'delegation-forbidden': "The delegator's traits forbid delegation",
  superseded: 'A recovery has superseded it',
  'wrong-signer': 'It is not signed by the AID that may say or ask this',
  'bad-registry-event': "It breaks its registry's rules",
  'registry-conflict': 'Another registry event has this position',
  'escrow-full': 'It waited too long, or there was no room; send it again later',
  'not-a-witness': 'The event does not list this node',
  'not-admitted': 'The AID is not on the allow list',
  blocked: 'The operator has [blocked](abuse.md#block-an-aid) the AID, or its delegator',
  'over-quota': 'The AID has filled its [quota](abuse.md#set-a-quota)',
  'code-required': 'The event needs a [one-time code](second-factor.md), and came with none',
  'wrong-code': 'The code is wrong, or its header is malformed',
  'stale-code': "The code's time is too far from the node's clock",
  'too-many-codes': 'There have been too many wrong codes; the message says how long to wait',
  'already-enrolled': "The AID's secret is in use, and is not given out again",
  'guest-quota': "A guest's log is past its share",
  'unknown-recipient': 'This node holds no mailbox for the recipient',
  'mailbox-full': 'The mailbox is full of unread mail',
  'unknown-route': 'There is no such query or exchange route',
  'stale-query': "A mailbox query is dated too far from the node's clock",
  'wrong-addressee': 'The query names another node',
  'unknown-aid': 'The node has no log of this AID',
  duplicitous: 'The log has forked, so it has no keys to give',
  stale: 'The state could not be confirmed as recently as `maxAgeSeconds` asks',
  'not-found': 'There is no such route, or the node does not hold what is asked for',
  'bad-request': 'The HTTP request or its parameters are wrong',
  busy: 'There is no room now, or the node is stopping',
  'rate-limited': 'This address has sent too much; `Retry-After` says how long to wait',
  overloaded: 'The node is at its limit of connections, or of memory for requests',
  'too-slow': 'The body stopped arriving',
  'already-signed': 'The witness receipted another event at this position, which its store has since lost',
  'not-signing': 'The witness cannot be sure of what its key has signed; `keld status` says why',
  'unknown-tenant': 'The request names a witness or a watcher that is not a [tenant](tenants.md) here',
  'tenant-down': 'The tenant cannot open its data',
  'tenant-conflict': 'The tenant cannot be added or moved; the message says why',
  'disk-full': 'Free disk space is below `min-free-bytes`',
  duplicity: 'Its controller signed another event for this position',
  'awaiting-prior': 'The event before it',
  'awaiting-signatures': "More of its controller's signatures",
  'awaiting-receipts': 'More receipts',
  'awaiting-delegator': "Its delegator's approval",
  'awaiting-event': 'The event that it is a receipt for',
  'awaiting-signer': "Its signer's log",
  'awaiting-registry': 'An event of its registry',
  'awaiting-anchor': "A seal in its issuer's log",
  contested: 'What decides between it and a rival',
};

export function refusalTable(): string {
  const rows = [...membersOf('src/kel/refusal.ts', 'RefusalCode'), 'duplicity']
    .map((name) => [String(httpStatusOf(name as OutcomeCode)), code(name), meaningOf(name)] as const)
    .sort(([first], [second]) => first.localeCompare(second));
  return table(['HTTP', 'Code', 'Cause'], rows);
}

export function waitTable(): string {
  const rows = membersOf('src/kel/outcome.ts', 'WaitCode').map((name) => [code(name), meaningOf(name)]);
  return table(['Code', 'It waits for'], rows);
}

function membersOf(file: string, union: string): string[] {
  const members = new RegExp(`export type ${union} =([^;]+);`)
    .exec(readFileSync(file, 'utf8'))?.[1]
    ?.match(/(?<=')[\w-]+(?=')/g);
  if (!members) throw new Error(`${file} no longer declares ${union}.`);
  return members;
}

function meaningOf(name: string): string {
  const meaning = MEANINGS[name];
  if (meaning === undefined) throw new Error(`Give the code "${name}" a meaning in scripts/reference/errors.ts.`);
  return meaning;
}
