import type { MultiaddrConnection } from '@libp2p/interface';
import { P2P_LIMITS } from '../../kel/limits.js';

/** Caps unfinished handshakes. libp2p's own cap refuses the newest, so idle sockets would keep every peer out. */
export class Handshakes {
  /** Oldest first, each with the address that it comes from. */
  private readonly pending = new Map<MultiaddrConnection, string>();

  begin(connection: MultiaddrConnection): void {
    this.pending.set(connection, connection.remoteAddr.getComponents()[0]?.value ?? '');
    connection.addEventListener('close', () => this.end(connection), { once: true });
    if (this.pending.size <= P2P_LIMITS.handshakes) return;
    const counts = new Map<string, number>();
    for (const address of this.pending.values()) counts.set(address, (counts.get(address) ?? 0) + 1);
    const most = Math.max(...counts.values());
    const [oldest] = [...this.pending].find(([, address]) => counts.get(address) === most) ?? [];
    oldest?.abort(new Error('Too many handshakes are unfinished.'));
  }

  end(connection: MultiaddrConnection): void {
    this.pending.delete(connection);
  }
}
