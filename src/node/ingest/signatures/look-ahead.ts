import { LRUCache } from 'lru-cache';
import type { Attachments } from '../../../kel/cesr/attachments.js';
import type { IndexedSignature, PublicKey, Signature } from '../../../kel/crypto/signatures.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import { LIMITS } from '../../../kel/limits.js';
import type { KeyEvent, Signed } from '../../../kel/messages.js';
import { applyWitnessChange } from '../../../kel/witness-list.js';
import { CorruptRecordError } from '../../../store/errors.js';
import type { Trial } from './batch.js';
import type { SignaturePool } from './pool.js';

/** Fewer are quicker to verify than to wait for, unless the threads are at work anyway. */
export const LEAST_SIGNATURES = 16;
const REMEMBERED_KEYS = 8192;

interface Guess {
  /** The event that these are in force at. */
  readonly said: string;
  readonly keys: readonly PublicKey[];
  readonly witnesses: readonly PublicKey[];
}

/**
 * Verifies signatures on other threads, before their events are decided. Which keys will be in force is only guessed
 * here. The validator accepts a result only for the very key that it would have tried, so a wrong guess costs only time.
 */
export class LookAhead {
  private readonly guesses = new LRUCache<string, Guess>({
    maxSize: REMEMBERED_KEYS,
    sizeCalculation: ({ keys, witnesses }) => 1 + keys.length + witnesses.length,
  });

  constructor(
    private readonly ledger: Ledger,
    private readonly pool: SignaturePool,
  ) {}

  async prove(messages: readonly Signed[]): Promise<void> {
    const trials: (Trial & { attachments: Attachments })[] = [];
    let count = 0;
    for (const { message, attachments } of messages) {
      const guess = message.kind === 'event' ? this.guess(message) : undefined;
      if (!guess) continue;
      const pairs: [PublicKey, Signature][] = [];
      const add = (keys: readonly PublicKey[], signatures: readonly IndexedSignature[]): void => {
        for (const signature of signatures.slice(0, LIMITS.badSignatures)) {
          const key = keys[signature.index];
          if (key?.suite === 'ed25519' && signature.suite === 'ed25519') pairs.push([key, signature]);
        }
      };
      add(guess.keys, attachments.controller);
      add(guess.witnesses, attachments.witness);
      count += pairs.length;
      trials.push({ message: message.raw, pairs, attachments });
    }
    if (count < (this.pool.isBusy ? 1 : LEAST_SIGNATURES)) return;
    const results = await this.pool.verify(trials);
    let place = 0;
    for (const { pairs, attachments } of trials) {
      const proved = (attachments.proved ??= new Map<Uint8Array, PublicKey>());
      for (const [key, signature] of pairs) if (results[place++]) proved.set(signature.raw, key);
    }
  }

  /** Nothing for an event that is known already, or whose prior event is not. */
  private guess(event: KeyEvent): Guess | undefined {
    const { aid, said, prior } = event;
    const last = this.guesses.get(aid);
    const before = last && last.said === prior ? last : this.fromLedger(event);
    if (!before) return undefined;
    const guess =
      event.type === 'ixn'
        ? { said, keys: before.keys, witnesses: before.witnesses }
        : { said, keys: event.keys, witnesses: applyWitnessChange(before.witnesses, event.witnessChange) };
    this.guesses.set(aid, guess);
    return guess;
  }

  private fromLedger(event: KeyEvent): Omit<Guess, 'said'> | undefined {
    const { aid, sn, prior } = event;
    try {
      if (this.ledger.find(event)) return undefined;
      if (prior === undefined) return { keys: [], witnesses: [] };
      const logged = this.ledger.find({ aid, sn: sn - 1, said: prior });
      const authority = logged && this.ledger.authorityOf(logged);
      return authority && { keys: authority.event.keys, witnesses: authority.witnesses };
    } catch (error) {
      // The validator meets it next, where it is reported.
      if (error instanceof CorruptRecordError) return undefined;
      throw error;
    }
  }
}
