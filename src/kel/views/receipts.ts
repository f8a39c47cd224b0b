import { withAttachments } from '../cesr/attachment-writer.js';
import type { Attachments, Couple } from '../cesr/attachments.js';
import type { Table } from '../cesr/count-codes.js';
import type { PublicKey } from '../crypto/signatures.js';
import { isDraft } from '../dialects/drafts/index.js';
import type { Ledger } from '../ledger/ledger.js';
import type { EventRef, KeyEvent } from '../messages.js';
import { receiptBy, type SignedEvent, signedEventOf } from '../rules/witnessing.js';

/** A receipt in the event's own dialect. `table` is the one that its reader spoke, if that is known. */
export function writeReceipt(event: KeyEvent, signatures: Partial<Attachments>, table?: Table): Buffer {
  const { dialect } = event;
  const codes = dialect.receiptCodes ?? { ...dialect.codes, table: table ?? dialect.codes.table };
  return withAttachments(dialect.writeReceipt(event), signatures, { codes });
}

/** One witness's receipt for an event on the head trunk, if it has given one. */
export function receiptFrom(ledger: Ledger, witness: PublicKey, ref: EventRef, table?: Table): Buffer | undefined {
  const subject = ledger.isOn('head', ref) ? signedEventOf(ledger, ref) : undefined;
  const signature = subject && receiptBy(witness.text, subject);
  return signature && writeReceipt(subject.event, { couples: [{ signer: witness, signature }] }, table);
}

/** A receipt with every witness's signature. */
export function writeWitnessReceipts(subject: SignedEvent): Buffer {
  const { event, signatures } = subject;
  const witness = signatures.witness.toSorted((first, second) => first.index - second.index);
  return writeReceipt(event, isDraft(event.dialect) ? { couples: witnessCouples(subject) } : { witness });
}

export function witnessCouples({ authority, signatures }: SignedEvent): Couple[] {
  return authority.witnesses.flatMap((signer, place) => {
    const signature = signatures.witness.find(({ index }) => index === place);
    return signature ? { signer, signature } : [];
  });
}
