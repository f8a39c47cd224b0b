import { aidOf } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { isNamedBy, type KeyEvent, priorOf, type Signed } from '../../kel/messages.js';
import type { Outcome } from '../../kel/outcome.js';
import { placeOf } from '../../kel/witness-list.js';
import type { Alerts } from '../alerts/alerts.js';
import type { Intake } from '../ingest/intake.js';
import { relatedTo } from '../ingest/related.js';
import { type Trouble, unreadable } from './answer.js';
import { isEventOf } from './log-reader.js';

export interface IntakeParts {
  readonly ledger: Ledger;
  readonly intake: Intake;
  readonly alerts: Alerts;
}

/** Takes in what one source says of one log, and works out where that source stands. */
export class LogIntake {
  /** The source's own latest event. */
  tip: KeyEvent | undefined;
  /** The earliest event behind the tip that is not on this node's head trunk. */
  branch: KeyEvent | undefined;
  /** Where to carry on, if the answer is cut short. */
  reached: { firstSeen: number; sn: number } | undefined;
  /** The source's first-seen number for its latest event that is verified here. */
  verifiedFirstSeen: number | undefined;
  /** Set if an event could not be taken in, so that the source may know of something that this node does not. */
  trouble: Trouble | undefined;
  /** The answer began after a place where the two logs part, and none of it was taken. */
  isDetached = false;
  hasNews = false;
  /** Events that lost their position here, and those after them, which therefore cannot be taken in. */
  private readonly displaced = new Set<string>();
  private readonly catchUps = new Map<string, () => void>();

  constructor(
    private readonly parts: {
      readonly ledger: Ledger;
      readonly intake: Pick<Intake, 'takeAll'>;
      readonly alerts: Pick<Alerts, 'beginCatchUp'>;
    },
    private readonly aid: string,
    private readonly onEvent: (signed: Signed<KeyEvent>) => void = () => undefined,
  ) {}

  /** Gives `read` the function that takes each batch. */
  async from<T>(read: (take: (messages: Signed[]) => Promise<void>) => Promise<T>): Promise<T> {
    try {
      return await read((messages) => this.take(messages));
    } finally {
      for (const end of this.catchUps.values()) end();
      this.catchUps.clear();
    }
  }

  private async take(messages: Signed[]): Promise<void> {
    const { ledger, intake, alerts } = this.parts;
    const own = messages.filter((signed) => isEventOf(this.aid, signed));
    const before = own[0] && !this.tip ? priorOf(own[0].message) : undefined;
    this.isDetached ||= before !== undefined && !ledger.find(before);
    if (this.isDetached) return;

    const news = relatedTo(ledger, this.aid, messages).filter((signed) => isNews(ledger, signed));
    for (const { message } of news) {
      if (message.kind !== 'event') continue;
      this.hasNews ||= message.aid === this.aid && !ledger.find(message);
      if (!ledger.log(message.aid) && !this.catchUps.has(message.aid))
        this.catchUps.set(message.aid, alerts.beginCatchUp(message.aid));
    }
    const outcomes = news.length > 0 ? await intake.takeAll(news, { via: 'poll' }) : [];
    const outcomeOf = new Map(news.map((signed, place) => [signed, outcomes[place]]));
    for (const signed of own) {
      this.checkTaken(signed.message, outcomeOf.get(signed));
      this.advance(signed);
      this.onEvent(signed);
    }
  }

  private checkTaken(event: KeyEvent, outcome: Outcome | undefined): void {
    const { ledger } = this.parts;
    if (ledger.find(event) && !ledger.isOn('head', event)) this.displaced.add(event.said);
    if (!outcome || !('code' in outcome)) return;
    const isDisplaced =
      ['superseded', 'duplicity', 'contested'].includes(outcome.code) || this.displaced.has(event.prior ?? '');
    if (isDisplaced) this.displaced.add(event.said);
    else if (!this.parts.ledger.find(event))
      this.trouble ??= unreadable(`its event ${event.sn} was not accepted here: ${outcome.message}`);
  }

  /** Events come in first-seen order, or by sequence number with superseded ones among them. */
  private advance({ message: event, attachments }: Signed<KeyEvent>): void {
    const { ledger } = this.parts;
    const { tip } = this;
    const firstSeen = attachments.firstSeen?.number ?? event.sn;
    // A replay by sequence number may give zero for every first-seen number.
    this.reached = { firstSeen: Math.max(firstSeen, event.sn), sn: event.sn };
    if (ledger.isOn('verified', event)) this.verifiedFirstSeen = this.reached.firstSeen;
    const isOnHead = ledger.isOn('head', event);
    const follows = tip !== undefined && isNamedBy(tip, event.prior);
    if (tip && !follows && event.sn > tip.sn && !(isOnHead && !this.branch)) return;
    this.branch = isOnHead ? undefined : follows ? (this.branch ?? event) : event;
    this.tip = event;
  }
}

/** Most of each answer is known already, and need not be verified again. */
function isNews(ledger: Ledger, { message, attachments }: Signed): boolean {
  if (message.kind === 'reply')
    return !ledger.replies(message.claim?.aid ?? '').some(({ reply }) => reply.raw.equals(message.raw));
  const held = message.kind === 'event' ? ledger.find(message) : undefined;
  if (!held) return true;
  const { witnesses } = ledger.authorityOf(held);
  const places = [
    ...attachments.witness.map(({ index }) => index),
    ...attachments.couples.map(({ signer }) => placeOf(aidOf(signer), witnesses)),
  ];
  return places.some((place) => place >= 0 && !held.signatures.witness.some(({ index }) => index === place));
}
