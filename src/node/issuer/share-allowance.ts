import { CredentialRefusal } from '../../attest/refusal.js';
import { ATTEST_LIMITS } from '../../kel/limits.js';

const MINUTE_MS = 60_000;

/** Gives each peer its own shares for the minute. Anyone can make up peers, so those not named have a limit in common too. */
export class ShareAllowance {
  private endsAt = 0;
  private unnamed = 0;
  private readonly byPeer = new Map<string, number>();

  spend(peer: string, isNamed: boolean): void {
    if (performance.now() >= this.endsAt) {
      [this.endsAt, this.unnamed] = [performance.now() + MINUTE_MS, 0];
      this.byPeer.clear();
    }
    const spent = this.byPeer.get(peer) ?? 0;
    if (spent >= ATTEST_LIMITS.sharesPerMinute || (!isNamed && this.unnamed >= ATTEST_LIMITS.unnamedSharesPerMinute))
      throw new CredentialRefusal('busy', 'The peer has asked for too many shares in this minute.');
    this.byPeer.set(peer, spent + 1);
    if (!isNamed) this.unnamed++;
  }
}
