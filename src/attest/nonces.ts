import { ATTEST_LIMITS } from '../kel/limits.js';
import { CredentialRefusal } from './refusal.js';

/** Keeps the count of nonces bounded. It knows their expiry only, and says which their owner can forget. */
export class NonceExpiries {
  private readonly expiries = new Map<string, number>();

  constructor(
    private readonly forget: (nonce: string) => void,
    private readonly capacity: number = ATTEST_LIMITS.nonces,
  ) {}

  restore(nonce: string, expiresAt: number): void {
    this.expiries.set(nonce, expiresAt);
  }

  /** Expired ones stay until their room is needed, so that a late answer can be told that it is late. */
  add(nonce: string, expiresAt: number, now: number): void {
    if (this.expiries.size >= this.capacity) {
      for (const [each, expiry] of this.expiries) {
        if (expiry > now) continue;
        this.expiries.delete(each);
        this.forget(each);
      }
    }
    if (this.expiries.size >= this.capacity)
      throw new CredentialRefusal('busy', `There are already ${this.capacity} nonces that have not expired.`);
    this.expiries.set(nonce, expiresAt);
  }
}
