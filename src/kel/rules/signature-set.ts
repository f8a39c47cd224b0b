import type { Attachments, Couple, SignatureGroup } from '../cesr/attachments.js';
import {
  aidOf,
  atIndex,
  type IndexedSignature,
  isSameSignature,
  type PublicKey,
  type Signature,
} from '../crypto/signatures.js';
import type { Ledger } from '../ledger/ledger.js';
import { type EventSignatures, mergeSignatures, NO_SIGNATURES } from '../ledger/records.js';
import { LIMITS } from '../limits.js';
import { isRotation, type KeyEvent } from '../messages.js';
import { placeOf } from '../witness-list.js';
import { SignatureCheck, signingEventOf } from './authentication.js';
import type { Context } from './succession.js';

/** What a message's attachments proved, whether or not it was news. */
export interface ValidSigners {
  readonly byController: boolean;
  readonly byAnyone: boolean;
}

type Verifies = (key: PublicKey | undefined, signature: Signature) => boolean;

const NONE: readonly never[] = [];

/** Gathers the valid signatures over one event from its copies and receipts, counting each signer once. */
export class SignatureSet {
  /** Those that were not held before. */
  fresh: EventSignatures = NO_SIGNATURES;
  /** Endorsements by AIDs whose keys are not known yet. */
  readonly unresolved: SignatureGroup[] = [];

  constructor(
    private readonly ledger: Ledger,
    private readonly event: KeyEvent,
    private readonly context: Context,
    public all: EventSignatures = NO_SIGNATURES,
  ) {}

  /** `checked` marks attachments that came out of another set for this event. */
  add(attachments: Attachments, checked = false): ValidSigners {
    const check = new SignatureCheck(this.event.raw);
    const holds: Verifies = (key, signature) =>
      checked || isSameKey(key, attachments.proved?.get(signature.raw)) || check.holds(key, signature);
    let [byController, byOthers] = [false, false];
    for (const each of attachments.controller)
      byController = this.addController(each, holds, byController) || byController;
    for (const each of attachments.witness) byOthers = this.addWitness(each, each.index, holds) || byOthers;
    for (const each of attachments.couples) byOthers = this.addCouple(each, holds) || byOthers;
    for (const each of attachments.groups) byOthers = this.addGroup(each, check) || byOthers;
    return { byController, byAnyone: byController || byOthers };
  }

  private addController(signature: IndexedSignature, holds: Verifies, alreadyProved: boolean): boolean {
    const sameKey = this.all.controller.filter(({ index }) => index === signature.index);
    const isNews =
      sameKey.length === 0 ||
      (!sameKey.some(({ priorIndex }) => priorIndex === signature.priorIndex) && this.exposes(signature));
    if (!isNews && alreadyProved) return true;
    const key = this.context.authority.event.keys[signature.index];
    if (!sameKey.some((held) => isSameSignature(held, signature)) && !holds(key, signature)) return false;
    if (isNews) this.keep({ controller: [signature] });
    return true;
  }

  private exposes(signature: IndexedSignature): boolean {
    const prior = this.context.before?.event;
    return !!prior && isRotation(this.event) && prior.dialect.commitment.isExposedBy(prior, this.event, signature);
  }

  private addWitness(signature: Signature, index: number, holds: Verifies): boolean {
    const held = this.all.witness.find((each) => each.index === index);
    if (held && isSameSignature(held, signature)) return true;
    if (!holds(this.context.authority.witnesses[index], signature)) return false;
    if (!held) this.keep({ witness: [atIndex(signature, index)] });
    return true;
  }

  private addCouple(couple: Couple, holds: Verifies): boolean {
    const { signer, signature } = couple;
    const index = placeOf(aidOf(signer), this.context.authority.witnesses);
    if (index >= 0) return this.addWitness(signature, index, holds);
    if (signer.transferable || !holds(signer, signature)) return false;
    if (this.room > 0 && !this.all.couples.some((held) => aidOf(held.signer) === aidOf(signer)))
      this.keep({ couples: [couple] });
    return true;
  }

  private addGroup(group: SignatureGroup, check: SignatureCheck): boolean {
    const signing = signingEventOf(this.ledger, group);
    if (!signing) {
      if (this.unresolved.length < LIMITS.endorsements) this.unresolved.push(group);
      return false;
    }
    // The event is served with its endorsements, so their signer must be one that its codes can name.
    if (signing.dialect.codes.padding !== this.event.dialect.codes.padding) return false;
    const valid = check.validAmong(signing.keys, group.signatures.slice(0, LIMITS.endorsements));
    const held = this.all.groups.filter(({ aid }) => aid === group.aid).flatMap(({ signatures }) => signatures);
    const signatures = valid.filter((each) => !held.some((other) => isSameSignature(other, each)));
    if (signatures.length > 0 && signatures.length <= this.room) {
      this.keep({ groups: [{ aid: group.aid, establishment: { sn: signing.sn, said: signing.said }, signatures }] });
    }
    return valid.length > 0;
  }

  /** Anyone can endorse an event, so the limit counts signatures: they must not swell it past what clients can read. */
  private get room(): number {
    const { couples, groups } = this.all;
    return groups.reduce((room, { signatures }) => room - signatures.length, LIMITS.endorsements - couples.length);
  }

  private keep({ controller = NONE, witness = NONE, couples = NONE, groups = NONE }: Partial<EventSignatures>): void {
    const added = { controller, witness, couples, groups };
    const nothingWasHeld = this.all === this.fresh;
    this.fresh = mergeSignatures(this.fresh, added);
    this.all = nothingWasHeld ? this.fresh : mergeSignatures(this.all, added);
  }
}

function isSameKey(first: PublicKey | undefined, second: PublicKey | undefined): boolean {
  return first !== undefined && first.text === second?.text && first.today === second.today;
}
