import type { Attachments, Couple } from '../../kel/cesr/attachments.js';
import { aidOf, isSameSignature } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { countSignatures, type LoggedEvent } from '../../kel/ledger/records.js';
import type { KeyEvent, Signed } from '../../kel/messages.js';
import { placeOf } from '../../kel/witness-list.js';
import type { Replica } from '../replica.js';

/** As long as a busy witness may hold its receipts back. */
const GATHER_MS = 250;

type Take = (signed: Signed<KeyEvent>) => Promise<void>;

/** The couples of one event, until they are taken. */
class Gathering {
  /** By the witness's place in its list. */
  readonly couples = new Map<number, Couple>();
  readonly done: Promise<void>;
  end!: () => void;

  constructor(
    { message, attachments }: Signed<KeyEvent>,
    public take: Take,
    onEnd: () => void,
  ) {
    this.done = new Promise((resolve) => {
      const timer = setTimeout(() => this.end(), GATHER_MS);
      this.end = () => {
        clearTimeout(timer);
        onEnd();
        const couples = [...this.couples.values()];
        const proved = new Map(couples.map(({ signer, signature }) => [signature.raw, signer]));
        resolve(this.take({ message, attachments: { ...attachments, couples, proved } }));
      };
    });
  }
}

/**
 * Every witness gossips its own copy of an event, and to decide and store each would cost far more than its signature.
 * So receipts for an event that is held wait for one another, but never when they would meet its threshold or complete it.
 */
export class Gatherer {
  private readonly open = new Map<string, Gathering>();

  constructor(private readonly replica: Pick<Replica, 'aid' | 'ledger'>) {}

  /**
   * Takes a copy with one couple, which has been checked. It calls `take` with all the couples that have gathered, at once or
   * later, or it leaves that to another copy's call. It resolves when this copy has been taken.
   * The `take` of a copy that was pushed is preferred, since no neighbour has heard of that one.
   */
  async add(copy: Signed<KeyEvent>, wasPushed: boolean, take: Take): Promise<void> {
    const { ledger, aid: own } = this.replica;
    const { message: event, attachments } = copy;
    const [couple] = attachments.couples;
    const held = ledger.at('head', event.aid, event.sn);
    if (!couple || held?.event.said !== event.said || !addsOnlyItsCouple(attachments, held)) return take(copy);
    const { witnesses, event: establishment } = ledger.authorityOf(held);
    const place = placeOf(aidOf(couple.signer), witnesses);
    // A receipt of this node's own that it does not know of may be a reason to stop signing.
    if (place < 0 || (aidOf(couple.signer) === own && !holdsReceipt(ledger, event, couple))) return take(copy);

    const gathering = this.open.get(event.said);
    const before = held.signatures.witness.map(({ index }) => index);
    const after = new Set([...before, ...(gathering?.couples.keys() ?? []), place]).size;
    const { threshold } = establishment.witnessChange;
    const isDue = after === witnesses.length || (before.length < threshold && after >= threshold);
    if (isDue && !gathering) return take(copy);
    const joined = gathering ?? new Gathering(copy, take, () => this.open.delete(event.said));
    this.open.set(event.said, joined);
    joined.couples.set(place, couple);
    if (wasPushed) joined.take = take;
    if (isDue) joined.end();
    return joined.done;
  }
}

/** Whether the ledger has this very signature as that witness's, and so has checked it. */
export function holdsReceipt(ledger: Ledger, event: KeyEvent, { signer, signature }: Couple): boolean {
  const logged = ledger.find(event);
  const held = logged?.signatures.witness.find((each) => isSameSignature(each, signature));
  if (!logged || !held || !logged.event.raw.equals(event.raw)) return false;
  return ledger.authorityOf(logged).witnesses[held.index]?.text === signer.text;
}

function addsOnlyItsCouple(attachments: Attachments, { signatures }: LoggedEvent): boolean {
  const { controller } = attachments;
  const isHeld = (each: (typeof controller)[number]): boolean =>
    signatures.controller.some(
      (held) => held.index === each.index && held.priorIndex === each.priorIndex && isSameSignature(held, each),
    );
  return controller.length > 0 && countSignatures(attachments) === controller.length + 1 && controller.every(isHeld);
}
