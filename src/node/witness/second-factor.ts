import { hkdfSync, randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { type EventRef, isRotation, type KeyEvent } from '../../kel/messages.js';
import type { OutcomeCode } from '../../kel/outcome.js';
import { Refusal } from '../../kel/refusal.js';
import { formatTime } from '../../kel/time.js';
import type { StoredTable } from '../../store/database.js';
import type { Enrolment } from '../../store/enrolments.js';
import { recentMap } from '../base/recent-map.js';
import type { Config } from '../config/config.js';
import { isRightCode, readCodeHeader, type TimedCode } from './one-time-codes.js';

const SECRET_BYTES = 20;
const LIMITS = NODE_LIMITS.secondFactor;
const LONGEST_WINDOW_MS = Math.max(...LIMITS.wrongCodes.map(({ ms }) => ms));

/** A code that came with an event. It is not checked until that event is otherwise fit to sign. */
interface Offer {
  readonly code: TimedCode | undefined;
  readonly receivedAt: number;
  /** Once known. A client sends an event more than once, and that is one guess. */
  isRight?: boolean;
}

export interface EnrolledAid {
  readonly aid: string;
  /** When its first right code came, or null. */
  readonly confirmedAt: string | null;
  readonly wrongCodes: number;
}

interface SecondFactorEvents {
  /** An AID's first right code has come. */
  confirmed: [aid: string];
  /** A code was wrong, where that refuses nothing. */
  ignored: [aid: string];
  /** A validly signed event has come with so many wrong codes that the next will not be checked. */
  guessed: [EventRef];
}

export function isCodeRefusal(code: OutcomeCode): boolean {
  return code === 'code-required' || code === 'wrong-code' || code === 'stale-code' || code === 'too-many-codes';
}

/** Decides which events need a one-time code before they are receipted, and whether they came with the right one. */
export class SecondFactor extends EventEmitter<SecondFactorEvents> {
  /** By the event's SAID. An event may wait in escrow, and its code waits here. */
  private readonly offers = recentMap<Offer>(LIMITS.waitingCodes, { ttl: LIMITS.codeAgeMs });

  constructor(
    readonly mode: Config['second-factor'],
    private readonly seed: Buffer,
    private readonly enrolments: StoredTable<Enrolment>,
    private readonly ledger: Ledger,
  ) {
    super();
  }

  /** Derived, so that no store, backup or export holds it, and it is as well protected as the node's key. */
  secretOf(aid: string): Buffer {
    const salt = this.enrolments.get(aid)?.salt ?? '';
    return Buffer.from(hkdfSync('sha256', this.seed, salt, `keld second factor 1 ${aid}`, SECRET_BYTES));
  }

  isConfirmed(aid: string): boolean {
    return this.enrolments.get(aid)?.confirmedAt !== undefined;
  }

  /** Takes the `Authorization` header that came with a client's event. */
  offer({ said }: KeyEvent, header = ''): void {
    if (this.mode === 'off') return;
    const [code, held] = [readCodeHeader(header), this.offers.get(said)];
    const isRepeat = code !== undefined && held?.code?.digits === code.digits && held.code.time === code.time;
    if (isRepeat || held?.isRight) return;
    // A proxy in front may have a login of its own, which passes through in this header.
    if (header.includes('#')) this.offers.set(said, { code, receivedAt: Date.now() });
    else if (held?.isRight === false) this.offers.delete(said);
  }

  /** Why an event may not be signed, if it may not. Ask only about one that is validly signed and would be receipted. */
  objectionTo(event: KeyEvent): Refusal | undefined {
    if (event.sn === 0 || !this.isEnforced(event.aid)) return undefined;
    const offer = this.offers.get(event.said);
    if (offer) return this.check(event, offer);
    const advice = this.isConfirmed(event.aid) ? '' : ' Get the secret for it with "kli witness authenticate".';
    return new Refusal('code-required', `This witness receipts an event of ${event.aid} only with a code.${advice}`);
  }

  /**
   * For an event that got its receipt without a code: a right one turns the factor on. It need not be new, since a peer may bring it
   * a moment before its controller does. But anyone can replay it, so those guesses are few, and never come back.
   */
  confirmBy({ aid, sn, said }: KeyEvent, isNew: boolean): void {
    const offer = this.offers.get(said);
    if (!offer || offer.isRight !== undefined || this.isConfirmed(aid)) return;
    const log = this.ledger.log(aid);
    if (log?.head.said !== said || log.pinned < sn) return;
    const enrolment = this.enrolments.get(aid);
    const replayedGuesses = (enrolment?.replayedGuesses ?? 0) + 1;
    const mayTry = isNew || (!!enrolment?.sealedTo && replayedGuesses <= LIMITS.replayedGuesses);
    const code = timelyCodeIn(offer);
    offer.isRight = mayTry && !(code instanceof Refusal) && isRightCode(this.secretOf(aid), code);
    if (offer.isRight) return this.noteRight(aid);
    if (mayTry && !isNew) this.enrolments.set(aid, { ...enrolment, replayedGuesses });
    if (enrolment?.sealedTo) this.emit('ignored', aid);
  }

  /** Voids the secret. The AID can enrol again, and until its next right code it is as if it never had. */
  reset(aid: string): void {
    const { sealedTo } = this.known(aid);
    this.enrolments.set(aid, { salt: randomBytes(16).toString('base64url'), sealedTo });
    this.offers.clear();
  }

  /** Forgets an AID's wrong codes. */
  unlock(aid: string): void {
    this.enrolments.set(aid, { ...this.known(aid), wrong: undefined, replayedGuesses: undefined });
  }

  async list(after: string, limit: number): Promise<EnrolledAid[]> {
    return (await this.enrolments.keysAfter(after, limit)).map((aid) => {
      const { confirmedAt, wrong = [] } = this.enrolments.get(aid) ?? {};
      const wrongCodes = wrong.filter(({ time }) => Date.now() - time < LONGEST_WINDOW_MS).length;
      return { aid, confirmedAt: confirmedAt === undefined ? null : formatTime(confirmedAt), wrongCodes };
    });
  }

  /** Whether the setting is off although an AID relies on it. */
  async isAbandoned(): Promise<boolean> {
    if (this.mode !== 'off') return false;
    for await (const [, { confirmedAt }] of this.enrolments.scan(() => undefined))
      if (confirmedAt !== undefined) return true;
    return false;
  }

  private isEnforced(aid: string): boolean {
    return this.mode === 'required' || (this.mode === 'optional' && this.isConfirmed(aid));
  }

  private known(aid: string): Enrolment {
    const enrolment = this.enrolments.get(aid);
    if (!enrolment) throw new Refusal('not-found', `The AID ${aid} has not enrolled for the second factor.`);
    return enrolment;
  }

  private check(event: KeyEvent, offer: Offer): Refusal | undefined {
    const code = timelyCodeIn(offer);
    if (code instanceof Refusal) {
      offer.isRight = false;
      return code;
    }
    if (offer.isRight === undefined) {
      const wait = this.waitMs(event);
      if (wait > 0) {
        this.offers.delete(event.said);
        const when = `try again in ${Math.ceil(wait / 60_000)} minutes`;
        return new Refusal('too-many-codes', `There have been too many wrong codes for ${event.aid}: ${when}.`);
      }
      offer.isRight = isRightCode(this.secretOf(event.aid), code);
      if (offer.isRight) this.noteRight(event.aid);
      else this.noteWrong(event);
    }
    return offer.isRight ? undefined : new Refusal('wrong-code', 'The code is not the right one for its time.');
  }

  /** Wrong codes are not forgotten here, or each of the owner's events would give a thief more guesses. */
  private noteRight(aid: string): void {
    if (this.isConfirmed(aid)) return;
    this.enrolments.set(aid, { ...this.enrolments.get(aid), confirmedAt: Date.now(), wrong: undefined });
    this.emit('confirmed', aid);
  }

  private noteWrong(event: KeyEvent): void {
    const [{ aid, said }, time] = [event, Date.now()];
    const enrolment = this.enrolments.get(aid);
    const recent = (enrolment?.wrong ?? []).filter((each) => time - each.time < LONGEST_WINDOW_MS);
    this.enrolments.set(aid, { ...enrolment, wrong: [...recent, { said, group: this.groupOf(event), time }] });
    if (this.groupOf(event) !== 'held' && this.waitMs(event) > 0) this.emit('guessed', event);
  }

  /** An event has a limit of its own, below that of its group, so a stranger who has copied one cannot stop any other. */
  private waitMs(event: KeyEvent): number {
    const wrong = this.enrolments.get(event.aid)?.wrong ?? [];
    const group = this.groupOf(event);
    const ofEvent = wrong.filter(({ said }) => said === event.said);
    const ofGroup = wrong.filter((each) => each.group === group);
    const oldestCounted = LIMITS.wrongCodes.flatMap(({ ms, perEvent, perGroup }) =>
      [ofEvent.at(-perEvent), ofGroup.at(-perGroup)].map((each) => (each ? each.time + ms : 0)),
    );
    return Math.max(...oldestCounted) - Date.now();
  }

  /**
   * Anyone can replay an event that the log holds already. Only a holder of the keys can make a new one, and a thief of
   * the signing key must not use up the tries of the owner's rotation, or of the keys that follow it.
   */
  private groupOf(event: KeyEvent): string {
    if (this.ledger.find(event)) return 'held';
    if (isRotation(event)) return 'rotation';
    const prior = this.ledger.at('head', event.aid, event.sn - 1);
    return `keys ${prior?.establishment.sn ?? 0}`;
  }
}

function timelyCodeIn({ code, receivedAt }: Offer): TimedCode | Refusal {
  if (!code) return new Refusal('wrong-code', 'The Authorization header must be six digits, "#" and a time.');
  const age = receivedAt - code.time;
  if (age <= LIMITS.codeAgeMs && -age <= LIMITS.codeAheadMs) return code;
  const limits = `${LIMITS.codeAgeMs / 1000} s before it to ${LIMITS.codeAheadMs / 1000} s after`;
  return new Refusal('stale-code', `The time here is ${formatTime(receivedAt)}, and a code's must be from ${limits}.`);
}
