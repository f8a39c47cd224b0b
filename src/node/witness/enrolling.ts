import { base32 } from '@scure/base';
import sodium from 'sodium-native';
import { encodePrimitive } from '../../kel/cesr/primitives.js';
import type { Authority, Ledger } from '../../kel/ledger/ledger.js';
import { type Establishment, isRotation, type KeyEvent, type Signed } from '../../kel/messages.js';
import { Refusal } from '../../kel/refusal.js';
import { SignatureSet } from '../../kel/rules/signature-set.js';
import { unmetThreshold } from '../../kel/rules/signing-thresholds.js';
import type { Store } from '../../store/store.js';
import { type Admission, notAdmitted } from '../core/admission.js';
import type { SecondFactor } from './second-factor.js';

/** Past the log that the node holds. Each costs a signature check, and kli sends at most one. */
const ROTATIONS_FOLLOWED = 16;

export interface EnrolParts {
  readonly ledger: Ledger;
  readonly store: Store;
  readonly admission: Admission;
  readonly secondFactor: SecondFactor;
}

/**
 * Gives an AID's secret, sealed to its newest key. Anyone can ask, since the request holds only the public log,
 * so asking changes nothing that the owner relies on. `sent` are its events from the first that was refused for its code.
 */
export function enrol(parts: EnrolParts, aid: string, sent: readonly Signed<KeyEvent>[]): string {
  const { ledger, store, admission, secondFactor } = parts;
  const log = ledger.log(aid);
  if (!admission.mayAdmit(aid, log?.delegator)) throw notAdmitted(aid);
  if (!log) throw new Refusal('bad-request', `The field "kel" does not hold the signed inception of ${aid}.`);
  if (secondFactor.isConfirmed(aid)) {
    const advice = "If it is lost, ask the witness's operator to reset it";
    throw new Refusal('already-enrolled', `The secret of ${aid} is in use, and is not given out again. ${advice}.`);
  }
  const newest = newestKeys(ledger, ledger.authorityOf(ledger.get(log.head)), sent);
  const enrolment = store.enrolments.get(aid);
  const earlier = enrolment?.sealedTo;
  const sealedTo = earlier && earlier.sn > newest.sn ? earlier : { sn: newest.sn, key: soleKeyOf(newest) };
  const sealed = seal(secondFactor.secretOf(aid), sealedTo.key);
  if (sealedTo.sn !== earlier?.sn) store.enrolments.set(aid, { ...enrolment, sealedTo });
  return sealed;
}

/** kli keeps a rotation that was refused for lack of a code, and can then open only what is sealed to the new key. */
function newestKeys(ledger: Ledger, held: Authority, sent: readonly Signed<KeyEvent>[]): Establishment {
  let before = held;
  const later = sent.filter(
    ({ message }) => message.aid === held.event.aid && isRotation(message) && message.sn > held.event.sn,
  );
  for (const { message: event, attachments } of later.slice(0, ROTATIONS_FOLLOWED)) {
    if (!isRotation(event) || event.sn <= before.event.sn) break;
    const authority = { event, witnesses: [], traits: [] };
    const signatures = new SignatureSet(ledger, event, { authority, before });
    signatures.add(attachments);
    if (unmetThreshold({ event, authority, signatures: signatures.all }, before)) break;
    before = authority;
  }
  return before.event;
}

function soleKeyOf({ aid, keys }: Establishment): Uint8Array {
  const [key] = keys;
  if (keys.length !== 1 || key?.suite !== 'ed25519')
    throw new Refusal('unsupported-key', `Only an AID with one Ed25519 key can enrol, and ${aid} is not one.`);
  return Buffer.from(key.raw);
}

/** What kli opens: the secret's base32 text as a CESR seed, in a libsodium sealed box. */
function seal(secret: Uint8Array, ed25519Key: Uint8Array): string {
  const text = Buffer.from(encodePrimitive('A', Buffer.from(base32.encode(secret))));
  const [key, box] = [Buffer.alloc(32), Buffer.alloc(text.length + sodium.crypto_box_SEALBYTES)];
  try {
    sodium.crypto_sign_ed25519_pk_to_curve25519(key, ed25519Key);
  } catch {
    throw new Refusal('unsupported-key', "Nothing can be encrypted to the AID's key.");
  }
  sodium.crypto_box_seal(box, text, key);
  return encodePrimitive('P', box);
}
