import { type Ledger, required } from '../ledger/ledger.js';
import type { Log, LoggedEvent } from '../ledger/records.js';
import { LIMITS } from '../limits.js';
import type { Establishment } from '../messages.js';
import { Refusal } from '../refusal.js';
import { isMet } from '../threshold.js';
import { abandons, type Lapse, lapseOf, delegationChainIn } from '../views/lineage.js';
import { eventNumbered, knownLog } from '../views/past-state.js';
import { type OfferedSignature, readSignatures } from './signature-text.js';
import { signersAmong } from './signers.js';

export type SignatureCode = Lapse['code'] | 'bad-signature' | 'below-threshold' | 'retired-keys' | 'line-endings';

export interface SignatureVerdict {
  /** The signatures meet the whole threshold of the keys at `sn`. */
  readonly valid: boolean;
  /** They are valid, and those keys still speak for the AID. */
  readonly current: boolean;
  /** The event that was asked for, or else the latest verified one. In hex; null if there is none. */
  readonly sn: string | null;
  /** The places in the key list of the keys that signed. */
  readonly signers: readonly number[];
  /** Why they are not valid, or null. */
  readonly code: SignatureCode | null;
  readonly message: string;
}

export interface SignedBytes {
  readonly bytes: Uint8Array;
  readonly signatures: readonly string[];
  /** Asks for the keys at this event, in hex, in place of the current ones. */
  readonly sn?: string | undefined;
}

interface Cause {
  readonly code: SignatureCode;
  readonly message: string;
}

/** How far back to look for the keys that did sign, in order to name them. */
const RETIRED_KEY_LISTS = 8;

/** What tools do to the ends of lines between signing and checking. `kli sign` does the first to a file. */
const LINE_END_CHANGES: readonly (readonly [how: string, change: (text: string) => string])[] = [
  ['with LF line endings, which is how "kli sign" reads a file', (text) => text.replace(/\r\n?/g, '\n')],
  ['with CRLF line endings', (text) => text.replace(/\r?\n/g, '\r\n')],
  ['without its last line ending', (text) => text.replace(/\r?\n$/, '')],
  ['with a line ending added at its end', (text) => `${text}\n`],
];

/** Judges signatures on some bytes. Input that cannot be judged, such as an unknown AID, is a `Refusal`. */
export function verifySignedBytes(
  ledger: Ledger,
  aid: string,
  { bytes, signatures, sn }: SignedBytes,
): SignatureVerdict {
  if (bytes.length > LIMITS.signedBytes)
    throw new Refusal('too-large', `What is signed may have at most ${LIMITS.signedBytes} bytes.`);
  const offered = readSignatures(signatures);
  const log = knownLog(ledger, aid);
  const asked = sn === undefined ? undefined : eventNumbered(ledger, log, sn);
  const at = sn ?? log.verified?.sn.toString(16) ?? null;
  const refuse = (cause: Cause, signers: number[] = []): SignatureVerdict => ({
    valid: false,
    current: false,
    sn: at,
    signers,
    ...cause,
  });

  const lineage = delegationChainIn(ledger, aid);
  const lapse = lapseOf(aid, lineage);
  if (lapse && !(asked && predatesLapse(ledger, log, asked))) return refuse(lapse);

  const authority = asked ? ledger.authorityOf(asked).event : ledger.establishmentOf(log);
  const found = signersAmong(authority.keys, bytes, offered);
  const signers = [...found].sort((first, second) => first - second);
  const tally = `Signed by ${found.size} of the ${authority.keys.length} keys of event ${authority.sn}`;
  if (!isMet(authority.threshold, found)) {
    const shortfall: Cause = { code: 'below-threshold', message: `${tally}, which does not meet their threshold.` };
    return refuse(found.size > 0 ? shortfall : whyNoneHolds(ledger, authority, bytes, offered), signers);
  }
  const current = !lapse && lineage[0]?.establishmentEvent === authority.said;
  const pending = lineage[0]?.status === 'verified' ? '' : ' A later event is not fully verified yet.';
  const message = current
    ? `${tally}, which are current.${pending}`
    : `${tally}. ${lapse?.message ?? 'They have been retired.'}`;
  return { valid: true, current, sn: at, signers, code: null, message };
}

/** Whether the keys at an event were beyond doubt, though the AID has none now. */
function predatesLapse(ledger: Ledger, { aid, forks }: Log, logged: LoggedEvent): boolean {
  const [own, ...delegators] = delegationChainIn(ledger, aid);
  if (abandons(ledger.authorityOf(logged).event) || delegators.some(({ status }) => status === 'duplicitous'))
    return false;
  return own?.status !== 'duplicitous' || forks.every(({ sn }) => logged.event.sn < sn);
}

/** Tries one signature against the likely mistakes. Whatever it finds, the verdict stays a refusal. */
function whyNoneHolds(
  ledger: Ledger,
  authority: Establishment,
  bytes: Uint8Array,
  offered: readonly OfferedSignature[],
): Cause {
  const holds = ({ keys }: Establishment, signed: Uint8Array): boolean =>
    signersAmong(keys, signed, offered.slice(0, 1)).size > 0;
  const text = Buffer.from(bytes).toString('latin1');
  for (const [how, change] of LINE_END_CHANGES) {
    const changed = change(text);
    if (changed !== text && holds(authority, Buffer.from(changed, 'latin1')))
      return { code: 'line-endings', message: `The line endings differ: what was signed is this text ${how}.` };
  }
  for (let [earlier, tried] = [authority, 0]; earlier.sn > 0 && tried < RETIRED_KEY_LISTS; tried++) {
    const retiredAt = earlier.sn;
    earlier = ledger.authorityOf(required(ledger.at('verified', earlier.aid, retiredAt - 1), 'an event')).event;
    if (holds(earlier, bytes))
      return {
        code: 'retired-keys',
        message: `Signed by a key of event ${earlier.sn}, which event ${retiredAt} retired.`,
      };
  }
  return { code: 'bad-signature', message: `No signature verifies under the keys of event ${authority.sn}.` };
}
