import type { Attachments, SignatureGroup } from '../cesr/attachments.js';
import { type IndexedSignature, type PublicKey, type Signature, verifySignature } from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import { type EventSignatures, NO_SIGNATURES } from '../ledger/records.js';
import { LIMITS } from '../limits.js';
import { type Establishment, isNamedBy } from '../messages.js';
import { isMet } from '../threshold.js';

/** Checks signatures over one message, and gives up on a message that has many bad ones. */
export class SignatureCheck {
  private bad = 0;

  constructor(private readonly signed: Uint8Array) {}

  holds(key: PublicKey | undefined, signature: Signature): boolean {
    if (!key || this.bad >= LIMITS.badSignatures) return false;
    if (verifySignature(key, signature, this.signed)) return true;
    this.bad++;
    return false;
  }

  /** One valid signature for each key that has one. */
  validAmong(keys: readonly PublicKey[], signatures: readonly IndexedSignature[]): IndexedSignature[] {
    const valid = new Map<number, IndexedSignature>();
    for (const signature of signatures) {
      if (!valid.has(signature.index) && this.holds(keys[signature.index], signature))
        valid.set(signature.index, signature);
    }
    return [...valid.values()];
  }
}

export function indexesOf(signatures: readonly IndexedSignature[]): Set<number> {
  return new Set(signatures.map(({ index }) => index));
}

/**
 * The latest establishment event whose keys may speak for an AID: a verified one, or one that this node has
 * receipted, since a controller must be able to talk to its witness before the other witnesses have answered.
 */
export function currentKeysOf(ledger: Ledger, aid: string): Establishment | undefined {
  const log = ledger.log(aid);
  const tip = log && ledger.at('head', aid, Math.min(log.head.sn, Math.max(log.pinned, log.verified?.sn ?? -1)));
  return tip && ledger.authorityOf(tip).event;
}

/** The establishment event whose keys a group of signatures claims, if it is on the log's trunk. */
export function signingEventOf(
  ledger: Ledger,
  { aid, establishment }: Omit<SignatureGroup, 'signatures'>,
): Establishment | undefined {
  const current = currentKeysOf(ledger, aid);
  if (!current || !establishment) return current;
  const sn = current.dialect.otherNamesOf ? ledger.positionOf({ aid, ...establishment }) : establishment.sn;
  const named = sn <= current.sn ? ledger.at('head', aid, sn)?.event : undefined;
  return named && named.type !== 'ixn' && isNamedBy(named, establishment.said) ? named : undefined;
}

/** An AID that signed a message, and the signatures that show it. */
export interface Author {
  readonly aid: string;
  readonly signatures: EventSignatures;
}

export interface Authentication {
  readonly authors: readonly Author[];
  /** Valid signatures that fall short of their signer's threshold. */
  readonly partial: readonly SignatureGroup[];
  /** Signatures under keys that are not known yet. */
  readonly unknown: readonly SignatureGroup[];
}

/** Finds who signed a message that is not a key event. */
export function authenticate(
  ledger: Ledger,
  signed: Uint8Array,
  { couples, groups }: Pick<Attachments, 'couples' | 'groups'>,
): Authentication {
  const check = new SignatureCheck(signed);
  const authors: Author[] = couples
    .slice(0, LIMITS.endorsements)
    .filter(({ signer, signature }) => !signer.transferable && check.holds(signer, signature))
    .map((couple) => ({ aid: couple.signer.text, signatures: { ...NO_SIGNATURES, couples: [couple] } }));
  const partial: SignatureGroup[] = [];
  const unknown: SignatureGroup[] = [];
  for (const group of joined(groups)) {
    const event = signingEventOf(ledger, group);
    if (!event) {
      unknown.push(group);
      continue;
    }
    const signatures = check.validAmong(event.keys, group.signatures);
    const valid = { aid: group.aid, establishment: { sn: event.sn, said: event.said }, signatures };
    if (isMet(event.threshold, indexesOf(signatures)))
      authors.push({ aid: group.aid, signatures: { ...NO_SIGNATURES, groups: [valid] } });
    else if (signatures.length > 0) partial.push(valid);
  }
  return { authors, partial, unknown };
}

/** The members of a group may each send their own signature. */
function joined(groups: readonly SignatureGroup[]): SignatureGroup[] {
  const bySigner = new Map<string, SignatureGroup & { signatures: IndexedSignature[] }>();
  for (const group of groups) {
    const signer = `${group.aid}.${group.establishment?.sn ?? ''}.${group.establishment?.said ?? ''}`;
    const held = bySigner.get(signer) ?? { ...group, signatures: [] };
    held.signatures.push(...group.signatures);
    bySigner.set(signer, held);
  }
  return [...bySigner.values()].slice(0, LIMITS.endorsements);
}
