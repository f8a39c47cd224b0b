import { withAttachments } from '../../kel/cesr/attachment-writer.js';
import { parseAll } from '../../kel/cesr/parser.js';
import { writeFrame } from '../../kel/cesr/transcode.js';
import { ENCLOSURE_PATH, writeForward } from '../../kel/dialects/keri1/write.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { EventRef, Exchange, Signed } from '../../kel/messages.js';
import { ACCEPTED, type Outcome, rejected, skipped } from '../../kel/outcome.js';
import { replayReply } from '../../kel/views/endpoints.js';
import { receiptFrom } from '../../kel/views/receipts.js';
import type { Admission } from '../core/admission.js';
import type { Identity } from '../core/identity.js';
import type { Judgement, Transaction } from '../core/transaction.js';
import { type Forwarder, UnfitAnswerError } from './forwarder.js';
import { type Mailboxes, unfitForMail } from './mailboxes.js';
import type { HttpMessage } from './poster.js';
import { type Endpoint, hasChosen, type Route, routeTo } from './routing.js';

type Halves = Pick<HttpMessage, 'body' | 'attachments'>;
/** Gives the messages of an answer from its start, each time that it is called. */
type Pages = () => AsyncIterable<readonly Buffer[]> | Iterable<readonly Buffer[]>;

/** Gets a message to an AID, whether its mailbox is here or elsewhere. */
export class MailRouter {
  constructor(
    private readonly ledger: Ledger,
    private readonly identity: Identity,
    private readonly admission: Admission,
    private readonly mailboxes: Mailboxes,
    private readonly forwarder: Forwarder,
  ) {}

  serves(aid: string): boolean {
    return hasChosen(this.ledger, aid, this.identity.aid) && this.admission.admits(aid);
  }

  /** Takes in a `/fwd`. What it encloses is cut from the bytes received, and is not judged. */
  accept({ message: { forward, sender }, attachments }: Signed<Exchange>): Outcome {
    if (!forward) return skipped('not-judged', 'The node acts on no exchange but a forward.');
    if (!this.serves(forward.recipient)) {
      return rejected({
        code: 'unknown-recipient',
        message: `This node is neither a witness nor the mailbox of ${forward.recipient}.`,
      });
    }
    const content = [...forward.enclosures].flatMap(([label, body]) => [
      body,
      ...attachments.pathed.filter(({ path }) => path.join('-') === `e-${label}`).map(({ text }) => Buffer.from(text)),
    ]);
    if (content.length === 0) return rejected({ code: 'malformed-field', message: 'The forward encloses no message.' });
    const refusal = this.mailboxes.put(
      forward.recipient,
      forward.topic,
      Buffer.concat(content),
      this.admission.isKept(sender) ? 'kept' : 'stranger',
    );
    return refusal ? rejected(refusal) : ACCEPTED;
  }

  /** Mails each receipt that its controller will not get in a response, whichever source set its event free. */
  mailReceipts(judged: Judgement | undefined, receipted: readonly EventRef[], transaction: Transaction): void {
    const own = judged?.signed.message.kind === 'event' ? judged.signed.message : undefined;
    const toMail = receipted.filter(({ said }) => said !== own?.said);
    const endsWait = judged?.wasAwaited && toMail.length < receipted.length;
    // A repeat means that its sender missed the receipt.
    if (own && (endsWait || (judged?.source.byMailbox && judged.outcome.verdict !== 'rejected'))) toMail.unshift(own);
    for (const event of toMail) {
      const receipt = receiptFrom(
        this.ledger,
        this.identity.key,
        event,
        event === own ? judged?.signed.table : undefined,
      );
      // A guest's mail is outside the guest quota, so it has room for its latest receipt alone.
      if (receipt && !this.admission.isKept(event.aid)) this.mailboxes.empty(event.aid, '/receipt');
      // A controller waits for receipts at each of its witnesses, whatever other mailbox it has.
      if (receipt) this.send(transaction, { ...this.routeTo(event.aid), local: true }, '/receipt', receipt);
    }
  }

  routeTo(aid: string): Route {
    return routeTo(this.ledger, aid, this.identity.aid, this.serves(aid));
  }

  send(transaction: Transaction, route: Route, topic: string, message: Buffer): void {
    if (route.local) this.mailboxes.put(route.aid, topic, message, 'node');
    if (route.elsewhere.length > 0)
      transaction.afterCommit(() => this.forward(route, topic, () => [[message]], message.length));
  }

  /** Sends an answer to the other nodes of a route. `bytes` is what its pages keep in memory meanwhile. */
  forward({ aid: recipient, elsewhere }: Route, topic: string, pages: Pages, bytes: number): void {
    const messagesFor = (endpoint: Endpoint): AsyncIterable<HttpMessage> =>
      this.messagesFor(endpoint, recipient, topic, pages);
    for (const endpoints of elsewhere) this.forwarder.send({ recipient, endpoints, bytes, messagesFor });
  }

  /** A mailbox may not have met this node, so it gets this node's own log first. */
  private async *messagesFor(
    { wrapped }: Endpoint,
    recipient: string,
    topic: string,
    pages: Pages,
  ): AsyncGenerator<HttpMessage> {
    if (wrapped) for (const each of this.introduction().flatMap(split)) yield { ...each, isIntroduction: true };
    for await (const page of pages()) {
      for (const message of page) {
        const unfit = unfitForMail(message);
        if (unfit) throw new UnfitAnswerError(unfit.message);
        const bare = split(message);
        const outgoing = wrapped ? bare.flatMap((each) => split(this.wrap(recipient, topic, each))) : bare;
        for (const each of outgoing) yield { ...each, isIntroduction: false };
      }
    }
  }

  private introduction(): Buffer[] {
    return [this.identity.inception, ...this.ledger.replies(this.identity.aid).map(replayReply)];
  }

  private wrap(recipient: string, topic: string, { body, attachments }: Halves): Buffer {
    if (body.toString('latin1', 0, 1) !== '{')
      throw new UnfitAnswerError('A forward is a JSON map, which has no place for a native CESR body.');
    const forward = writeForward(this.identity.aid, recipient, topic, body, Date.now());
    return withAttachments(forward, {
      couples: [this.identity.couple(forward)],
      pathed: [{ path: ENCLOSURE_PATH, text: attachments }],
    });
  }
}

function split(messages: Buffer): Halves[] {
  return parseAll(messages).flatMap((frame) =>
    'groups' in frame
      ? { body: frame.body.raw, attachments: writeFrame(frame).toString('latin1', frame.body.raw.length) }
      : [],
  );
}
