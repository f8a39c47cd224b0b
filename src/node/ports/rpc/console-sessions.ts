import { hash, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';

export const TICKET_SECONDS = 300;
const SESSION_SECONDS = 12 * 3600;
const MAX_HELD = 64;

/** All that a browser may call. It cannot submit, issue, change the allow list or sign another browser in. */
export const CONSOLE_METHODS = [
  'node_status',
  'node_health',
  'node_attention',
  'node_activity',
  'tenant_list',
  'p2p_peers',
  'witness_list',
  'webhook_test',
  'kel_totals',
  'kel_pending',
  'text_explain',
  'oobi_check',
  'signature_verify',
  'kel_list',
  'kel_state',
  'kel_timeline',
  'kel_log',
  'kel_duplicity',
  'escrow_list',
  'alert_list',
  'watch_add',
  'watch_remove',
] as const;

export type ConsoleMethod = (typeof CONSOLE_METHODS)[number];

/**
 * Signs browsers in without the node's token. A link holds a ticket that works once, so what the browser's history
 * keeps of it is worthless. The page trades it for a session, which ends with the node.
 */
export class ConsoleSessions {
  private readonly tickets = secretsLasting(TICKET_SECONDS);
  private readonly sessions = secretsLasting(SESSION_SECONDS);

  newTicket(): string {
    return addSecret(this.tickets);
  }

  redeem(ticket: string): string | undefined {
    const key = digestOf(ticket);
    return this.tickets.has(key) && this.tickets.delete(key) ? addSecret(this.sessions) : undefined;
  }

  isOpen(session: string): boolean {
    return this.sessions.has(digestOf(session));
  }
}

function secretsLasting(seconds: number): LRUCache<string, true> {
  return new LRUCache({ max: MAX_HELD, ttl: seconds * 1000 });
}

function addSecret(secrets: LRUCache<string, true>): string {
  const secret = randomBytes(32).toString('base64url');
  secrets.set(digestOf(secret), true);
  return secret;
}

/** Secrets are looked up by digest, so the time that a look-up takes says nothing of them. */
function digestOf(secret: string): string {
  return hash('sha256', secret);
}
