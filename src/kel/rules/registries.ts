import type { IndexedSignature, PublicKey } from '../crypto/signatures.js';
import type { RegistryEntry } from '../ledger/entries.js';
import { type Ledger, required } from '../ledger/ledger.js';
import { type Anchor, type HeldRegistryEvent, NO_SIGNATURES } from '../ledger/records.js';
import type { RegistryEvent } from '../messages.js';
import { type ExplainedOutcome, pending } from '../outcome.js';
import { Refusal } from '../refusal.js';
import { checkWitnessChange } from '../witness-list.js';
import { SignatureCheck } from './authentication.js';

export type RegistryDecision =
  | { readonly logged: true; readonly entry: RegistryEntry | undefined }
  | {
      readonly logged: false;
      readonly outcome: ExplainedOutcome;
      /** The SAID whose arrival to wait for. */
      readonly awaits: string;
      /** If backers' signatures are what is missing: the valid ones so far. */
      readonly backerSignatures?: IndexedSignature[];
    };

/** A TEL event has no signature of its issuer: its authority is a seal in the issuer's verified KEL. */
export function anchorOf(ledger: Ledger, issuer: string, { subject, sn, said }: RegistryEvent): Anchor | undefined {
  return ledger.anyAnchor(issuer, { aid: subject, sn, said });
}

/** The TEL of a registry, or of one credential in it, as far as it is anchored: a recovery can take an anchor away. */
export function* anchoredTel(ledger: Ledger, registry: string, subject: string): Generator<HeldRegistryEvent> {
  if (subject !== registry && !anchored(ledger, registry, registry, 0)) return;
  for (let sn = 0, prior: string | undefined; ; sn++) {
    const held = anchored(ledger, registry, subject, sn);
    if (!held || held.event.prior !== prior) return;
    prior = held.event.said;
    yield held;
  }
}

export function decideRegistryEvent(
  ledger: Ledger,
  event: RegistryEvent,
  offered: readonly IndexedSignature[],
): RegistryDecision {
  const { type, registry, subject, sn, said } = event;
  const wait = (outcome: ExplainedOutcome, awaits: string): RegistryDecision => ({ logged: false, outcome, awaits });

  const inception = type === 'vcp' ? event : anchored(ledger, registry, registry, 0)?.event;
  if (!inception) return wait(pending('awaiting-registry', `The registry ${registry} is not known.`), registry);
  checkKind(event, inception);
  const issuer = required(inception.issuer, 'an issuer');

  const chain = [...anchoredTel(ledger, registry, subject)];
  const [prior, holder] = [chain[sn - 1], chain[sn]];
  if (holder?.event.said === said) return { logged: true, entry: undefined };
  if (event.prior !== undefined && prior?.event.said !== event.prior) {
    if (prior)
      throw new Refusal(
        'wrong-prior',
        `The event follows ${event.prior}, but ${prior.event.said} is held at that position.`,
      );
    return wait(pending('awaiting-prior', `The event before this one, ${event.prior}, has not arrived.`), event.prior);
  }

  let backing: { backers: readonly PublicKey[]; threshold: number } = { backers: [], threshold: 0 };
  if (event.backerChange) {
    backing = {
      backers: checkWitnessChange(prior?.backers ?? [], event.backerChange),
      threshold: event.backerChange.threshold,
    };
  } else if (event.backersAt) {
    const named = anchored(ledger, registry, registry, event.backersAt.sn);
    if (named?.event.said !== event.backersAt.said) {
      return wait(
        pending('awaiting-registry', `The registry event ${event.backersAt.said} has not arrived.`),
        event.backersAt.said,
      );
    }
    backing = { backers: named.backers, threshold: named.event.backerChange?.threshold ?? 0 };
  }

  const anchor = anchorOf(ledger, issuer, event);
  if (!anchor) return wait(unanchored(issuer), said);
  // The issuer's log orders two events for one position, so that every node keeps the same one.
  const heldAnchor = holder && anchorOf(ledger, issuer, holder.event);
  const isLater = heldAnchor && (anchor.sn - heldAnchor.sn || anchor.index - heldAnchor.index) > 0;
  if (isLater)
    throw new Refusal('registry-conflict', `The issuer already anchored ${holder.event.said} at this position.`);
  const witness = new SignatureCheck(event.raw).validAmong(backing.backers, offered);
  if (witness.length < backing.threshold) {
    const outcome = pending(
      'awaiting-receipts',
      `The event has ${witness.length} of the ${backing.threshold} backer signatures that it needs.`,
    );
    return { logged: false, outcome, awaits: said, backerSignatures: witness };
  }
  const backers = event.backerChange ? backing.backers : [];
  return {
    logged: true,
    entry: { kind: 'registry', aid: issuer, event, signatures: { ...NO_SIGNATURES, witness }, backers },
  };
}

export function unanchored(issuer: string): ExplainedOutcome {
  return pending('awaiting-anchor', `No verified event of the issuer ${issuer} seals this one.`);
}

function anchored(ledger: Ledger, registry: string, subject: string, sn: number): HeldRegistryEvent | undefined {
  const held = ledger.registryEvent(registry, subject, sn);
  return held && anchorOf(ledger, held.issuer, held.event) ? held : undefined;
}

function checkKind({ type, sn, subject, registry }: RegistryEvent, inception: RegistryEvent): void {
  const refuse = (message: string): Refusal => new Refusal('bad-registry-event', message);
  const backerless = inception.traits.includes('NB');
  if (type === 'vcp') return;
  if (backerless !== (type === 'iss' || type === 'rev')) {
    throw refuse(`A registry ${backerless ? 'without' : 'with'} backers takes no ${type} event.`);
  }
  if (type !== 'vrt' && subject === registry) throw refuse('A credential cannot have the identifier of its registry.');
  if (type !== 'vrt' && sn > 1) throw refuse('A credential is revoked once, at sequence number 1.');
}
