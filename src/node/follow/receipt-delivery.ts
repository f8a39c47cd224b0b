import { parseAll } from '../../kel/cesr/parser.js';
import { aidOf } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { type EventRef, type KeyEvent, refOf, type Signed } from '../../kel/messages.js';
import { receiptFrom } from '../../kel/views/receipts.js';
import { placeOf } from '../../kel/witness-list.js';
import type { Identity } from '../core/identity.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Access } from './answer.js';
import type { Endpoint } from './log-reader.js';

const RECEIPTS_PER_VISIT = 50;

/** The events for which another witness's answer lacks this node's receipt. */
export class ReceiptDelivery {
  /** The earliest of them that has not been delivered. */
  firstOwed = Infinity;
  private readonly events = new Map<string, EventRef>();
  private firstLeftOut = Infinity;

  constructor(
    private readonly ledger: Ledger,
    private readonly identity: Identity,
    private readonly settledBefore: number,
  ) {}

  readonly note = ({ message: event, attachments }: Signed<KeyEvent>): void => {
    const { ledger, identity } = this;
    if (event.sn < this.settledBefore) return;
    const place = ledger.isOn('head', event)
      ? placeOf(identity.aid, ledger.authorityOf(ledger.get(event)).witnesses)
      : -1;
    const hasIt =
      attachments.witness.some(({ index }) => index === place) ||
      attachments.couples.some(({ signer }) => aidOf(signer) === identity.aid);
    if (place < 0 || hasIt || this.events.has(event.said)) return;
    if (this.events.size < RECEIPTS_PER_VISIT) this.events.set(event.said, refOf(event));
    else this.firstLeftOut = Math.min(this.firstLeftOut, event.sn);
  };

  /** Posts those that this node has signed, in order. `more` means that there were too many for one visit. */
  async deliver(pipeline: Pipeline, access: Access, endpoint: Endpoint): Promise<'done' | 'more' | 'failed'> {
    const events = [...this.events.values()].sort((first, second) => first.sn - second.sn);
    const receipts =
      events.length === 0
        ? []
        : await pipeline.run(({ ledger }) => events.map((event) => receiptFrom(ledger, this.identity.key, event)));
    this.firstOwed = this.firstLeftOut;
    for (const [place, { sn }] of events.entries()) {
      const receipt = receipts[place];
      if (receipt && (await postTo(access, endpoint, receipt))) continue;
      this.firstOwed = Math.min(this.firstOwed, sn);
      if (receipt) return 'failed';
    }
    return this.firstOwed < Infinity && this.firstOwed === this.firstLeftOut ? 'more' : 'done';
  }
}

/** Returns whether the witness took the message. */
export async function postTo(
  { client, signal, pacer, typedOrigin }: Access,
  { witness, url }: Endpoint,
  message: Buffer,
): Promise<boolean> {
  const body = parseAll(message)[0]?.body?.raw ?? message;
  const headers = {
    'content-type': 'application/cesr+json',
    'cesr-attachment': message.toString('latin1', body.length),
    'cesr-destination': witness,
  };
  const response = await client
    .request({ url, method: 'POST', headers, body, pacer, typedOrigin }, signal)
    .catch(() => undefined);
  return response !== undefined && response.status < 300;
}
