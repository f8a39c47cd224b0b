import { type Attachments, noAttachments, type SignatureGroup } from '../cesr/attachments.js';
import type { EventEntry } from '../ledger/entries.js';
import { type Ledger, required } from '../ledger/ledger.js';
import { countSignatures, type EventSignatures, NO_SIGNATURES } from '../ledger/records.js';
import {
  type EventRef,
  isNamedBy,
  isRotation,
  type KeyEvent,
  otherNamesOf,
  type Receipt,
  refOf,
  type Seal,
  type Signed,
} from '../messages.js';
import { ACCEPTED, DUPLICATE, type Outcome, pending, rejected, skipped } from '../outcome.js';
import { Refusal } from '../refusal.js';
import { SignatureCheck } from '../rules/authentication.js';
import { decide, type Decision } from '../rules/decide.js';
import { SignatureSet } from '../rules/signature-set.js';
import { verdictOf } from '../rules/status.js';
import { type Context, contextOf } from '../rules/succession.js';
import { receiptBy } from '../rules/witnessing.js';
import { placeOf } from '../witness-list.js';
import type { Job } from './escrow.js';
import { signaturesFor, signaturesIn } from './receipts.js';
import { PendingVerdict } from './pending-verdict.js';
import { copiesKey, joinCopies, signerKey, type Workspace } from './workspace.js';

/** Takes key events and receipts to the state machine, and follows up on what each decision sets free. */
export class KeyEventHandler {
  constructor(private readonly space: Workspace) {}

  /** `forReceipt` refuses, before anything changes, an event that this node would not receipt. */
  event(arrival: Job<Signed<KeyEvent>>, forReceipt = false): void {
    const { space } = this;
    const { ledger } = space;
    const { message: event, attachments } = arrival.signed;
    if (attachments.controller.length === 0)
      throw new Refusal('unsigned', 'The event has no controller signature attached.');
    const context = contextOf(ledger, event);
    if (!context) return this.awaitPrior(arrival);

    const logged = ledger.find(event);
    const signatures = new SignatureSet(ledger, event, context, logged?.signatures);
    if (!signatures.add(attachments, arrival.checked).byController) throw badSignature();
    if (forReceipt) this.checkWouldReceipt(event, context);
    if (!logged) space.host.admit?.(event.aid, arrival.origin, event);

    const copies = space.take(copiesKey(event.said));
    for (const copy of copies) signatures.add(copy.signed.attachments, copy.checked);
    const job = joinCopies(arrival, copies);
    const isImported = job.origin === 'operator';
    let decision = this.decide(event, context, signatures, isImported);
    if (!decision.logged && this.absorbReceipts(job, signatures))
      decision = this.decide(event, context, signatures, isImported);

    this.apply(decision, event, context, signatures.fresh);
    if (decision.logged) {
      space.claim(event.aid, job);
      job.verdict.set(verdictOn(ledger, refOf(event), logged !== undefined), ledger.delegatorOf(event) !== undefined);
      this.awaitEndorsers(event, signatures.unresolved, { ...job, verdict: new PendingVerdict() });
      if (forReceipt && decision.objection) throw decision.objection;
    } else if (decision.outcome.verdict === 'pending' || decision.outcome.code === 'not-admitted') {
      // An event that is not admitted waits too, since its client may be waiting while the operator allows it.
      const { all, unresolved } = signatures;
      const gathered: Attachments = {
        controller: [...all.controller],
        witness: [...all.witness],
        couples: [...all.couples],
        groups: [...all.groups, ...unresolved],
        pathed: [],
      };
      const keys = [copiesKey(event.said), event.said, event.prior, decision.outcome.held].flatMap((key) => key ?? []);
      const signed = { message: event, attachments: gathered };
      space.park({ ...job, signed, checked: true }, decision.outcome, event.aid, keys, this.isByController(signed));
    } else {
      job.verdict.set(decision.outcome);
    }
  }

  receipt(job: Job<Signed<Receipt>>): void {
    const { space } = this;
    const receipt = job.signed.message;
    if (countSignatures(signaturesIn(job.signed)) === 0)
      return job.verdict.set(skipped('unsigned', 'The receipt carries no signature.'));
    const { aid, sn, said } = receipt;
    const logged = said === '' ? space.ledger.at('head', aid, sn) : space.ledger.find(receipt);
    if (!logged) {
      const outcome = pending(
        'awaiting-event',
        `The receipt is for the event ${said || `at sequence number ${sn.toString(16)}`}, which is not in the log.`,
      );
      space.park(job, outcome, aid, said === '' ? [receiptsKey(receipt)] : [said, receiptsKey(receipt)]);
      return space.wake(copiesKey(said));
    }
    const { event } = logged;
    const context = required(contextOf(space.ledger, event), 'a prior event');
    const signatures = new SignatureSet(space.ledger, event, context, logged.signatures);
    const brought = signaturesFor(event, job.signed);
    if (!brought) throw new Refusal('mixed-dialects', `The receipt's padding is not that of ${event.dialect.name}.`);
    const { byAnyone } = signatures.add(brought);
    if (!byAnyone && signatures.unresolved.length === 0) throw badReceipt();
    if (byAnyone) {
      job.verdict.set(countSignatures(signatures.fresh) > 0 ? ACCEPTED : DUPLICATE);
      this.apply(this.decide(event, context, signatures), event, context, signatures.fresh);
    }
    this.awaitEndorsers(event, signatures.unresolved, byAnyone ? { ...job, verdict: new PendingVerdict() } : job);
  }

  reconsider(ref: EventRef): void {
    const { ledger } = this.space;
    const logged = ledger.find(ref);
    const context = logged && contextOf(ledger, logged.event);
    const decision = context && this.decide(logged.event, context, { all: logged.signatures, fresh: NO_SIGNATURES });
    if (decision?.logged) this.commit(decision.entry);
  }

  private decide(
    event: KeyEvent,
    context: Context,
    { all, fresh }: Pick<SignatureSet, 'all' | 'fresh'>,
    isImported = false,
  ): Decision {
    const { ledger, firstSeenAt, host } = this.space;
    return decide(
      ledger,
      { event, authority: context.authority, before: context.before, signatures: all, fresh, isImported },
      firstSeenAt,
      host.witness,
    );
  }

  /** `received` are the signatures that have just come in, so this node's own should not be among them. */
  private apply(decision: Decision, event: KeyEvent, { authority }: Context, received: EventSignatures): void {
    const { ledger, host } = this.space;
    if (decision.logged) this.commit(decision.entry);
    const subject = { event, authority, signatures: received };
    if (!host.witness || !receiptBy(host.witness.aid, subject)) return;
    const outcome = decision.logged ? verdictOf(ledger, event) : decision.outcome;
    const code = 'code' in outcome ? outcome.code : undefined;
    host.onOwnReceipt?.(subject, code === 'duplicity' || code === 'contested' ? code : undefined);
  }

  private commit(entry: EventEntry | undefined): void {
    if (!entry) return;
    const { space } = this;
    const { ledger } = space;
    const { aid, sn, said } = entry;
    const seals = entry.verified === undefined ? [] : this.sealsVerifiedFrom(aid, sn);
    space.host.append(entry);
    const { event: committed } = ledger.get(entry);
    if (entry.verified) for (const seal of committed.seals) seals.push(seal);

    this.reconsiderAt(aid, sn + 1, (event) => isNamedBy(committed, event.prior));
    this.reconsiderAt(aid, sn, (event) => event.said !== said);
    for (const seal of seals) {
      if (ledger.log(seal.aid)?.delegator === aid) this.reconsiderAt(seal.aid, ledger.positionOf(seal), () => true);
    }
    for (const seal of seals) space.wake(seal.said);
    space.wake(said);
    if (committed.dialect.otherNamesOf) {
      for (const name of otherNamesOf(committed)) space.wake(name.said);
      space.wake(receiptsKey({ aid, sn, said: '' }));
    }
    if (entry.verified || entry.pinned) space.wake(signerKey({ aid }));
  }

  /** The seals that lose their place on the verified trunk when it is cut back to before `sn`. */
  private sealsVerifiedFrom(aid: string, sn: number): Seal[] {
    const { ledger } = this.space;
    const seals: Seal[] = [];
    for (let at = sn, logged; (logged = ledger.at('verified', aid, at)); at++) {
      for (const seal of logged.event.seals) seals.push(seal);
    }
    return seals;
  }

  private reconsiderAt(aid: string, sn: number, affected: (event: KeyEvent) => boolean): void {
    const { ledger, toReconsider } = this.space;
    const events: KeyEvent[] = [];
    for (const { event } of ledger.versions(aid, sn)) if (affected(event)) events.push(event);
    if (events.length === 0) return;
    const isHead = (event: KeyEvent): number => Number(ledger.isOn('head', event));
    for (const event of events.sort((first, second) => isHead(second) - isHead(first))) toReconsider.push(refOf(event));
  }

  /** Receipts that came early may be just what an event needs to take a contested position. */
  private absorbReceipts(job: Job<Signed<KeyEvent>>, signatures: SignatureSet): boolean {
    const event = job.signed.message;
    const receipts = this.space.take(receiptsKey(event));
    const adds = (receipt: Signed<Receipt>): boolean =>
      signatures.add(signaturesFor(event, receipt) ?? noAttachments()).byAnyone;
    for (const { signed, verdict } of receipts) {
      const unresolved = signatures.unresolved.length;
      const useful = adds(signed as Signed<Receipt>) || signatures.unresolved.length > unresolved;
      if (useful) verdict.follow(job.verdict, ACCEPTED);
      else verdict.set(rejected(badReceipt()));
    }
    return receipts.length > 0;
  }

  private awaitPrior(job: Job<Signed<KeyEvent>>): void {
    const { message: event, attachments } = job.signed;
    // A rotation carries its own keys, so junk among them need not wait to be found out.
    if (isRotation(event)) {
      const check = new SignatureCheck(event.raw);
      if (!attachments.controller.some((each) => check.holds(event.keys[each.index], each))) throw badSignature();
    }
    const prior = required(event.prior, 'a prior digest');
    const outcome = pending('awaiting-prior', `The event before this one, ${prior}, is not in the log.`);
    this.space.park(job, outcome, event.aid, [prior], this.isByController(job.signed));
  }

  /** Whether a waiting event has a signature by the log's latest keys, or by the next ones that those commit to. */
  private isByController({ message: event, attachments }: Signed<KeyEvent>): boolean {
    const { ledger } = this.space;
    const head = ledger.log(event.aid)?.head;
    if (!head) return false;
    const latest = ledger.authorityOf(ledger.get(head)).event;
    const check = new SignatureCheck(event.raw);
    return attachments.controller.some((each) =>
      isRotation(event)
        ? latest.dialect.commitment.isExposedBy(latest, event, each) && check.holds(event.keys[each.index], each)
        : check.holds(latest.keys[each.index], each),
    );
  }

  private awaitEndorsers(event: KeyEvent, groups: SignatureGroup[], job: Job): void {
    if (groups.length === 0) return;
    const { dialect } = event;
    const message: Receipt = { kind: 'receipt', dialect, raw: dialect.writeReceipt(event), ...refOf(event) };
    const signers = groups.map(signerKey);
    const outcome = pending(
      'awaiting-signer',
      `The receipt is signed by ${groups[0]?.aid ?? ''}, whose keys are not known.`,
    );
    this.space.park(
      { ...job, signed: { message, attachments: { ...noAttachments(), groups } }, checked: false },
      outcome,
      event.aid,
      signers,
    );
  }

  private checkWouldReceipt(event: KeyEvent, { authority }: Context): void {
    const { witness } = this.space.host;
    if (!witness || placeOf(witness.aid, authority.witnesses) < 0) {
      throw new Refusal('not-a-witness', 'This node is not among the witnesses of the event.');
    }
    if (!witness.admits(event))
      throw new Refusal('not-admitted', `The AID ${event.aid} is not on this witness's allow list.`);
  }
}

/** Made here, apart from the event, so that a verdict that is kept does not keep the event's bytes. */
function verdictOn(ledger: Ledger, ref: EventRef, wasKnown: boolean): () => Outcome {
  return () => {
    const standing = verdictOf(ledger, ref);
    return wasKnown && standing.verdict === 'accepted' ? DUPLICATE : standing;
  };
}

function receiptsKey({ aid, sn, said }: EventRef): string {
  return `receipt:${aid}.${sn}.${said}`;
}

function badSignature(): Refusal {
  return new Refusal(
    'bad-signature',
    'No attached controller signature verifies under the keys in force for this event.',
  );
}

function badReceipt(): Refusal {
  return new Refusal('bad-signature', 'No signature on the receipt verifies against the event that it names.');
}
