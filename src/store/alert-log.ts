import { NODE_LIMITS } from '../kel/limits.js';
import type { Database, StoredTable } from './database.js';
import { CorruptRecordError } from './errors.js';
import { PREFIX, sortable } from './keyspace.js';
import { plainCodec } from './record.js';

export const ALERT_TYPES = [
  'duplicity',
  'recovery',
  'rotation',
  'revocation',
  'revocation-in-doubt',
  'silent-witness',
  'silent-oobi',
  'unconfirmed',
  'confirmed',
  'own-signature',
  'signing-stopped',
  'damage',
  'wrong-codes',
  'tenant-down',
] as const;

export interface Alert {
  /** Counts up from 1. */
  readonly id: number;
  readonly time: string;
  readonly type: (typeof ALERT_TYPES)[number];
  readonly aid: string;
  readonly sn?: string;
  /** The event, or the two that conflict. */
  readonly saids?: readonly string[];
  /** The witnesses that signed both branches, or the one that is silent. */
  readonly witnesses?: readonly string[];
  /** The SAID of the credential that is revoked. */
  readonly credential?: string;
  /** What went wrong, in words. */
  readonly reason?: string;
}

/** The latest alerts, and how many of them the webhook has taken. An alert is synced with the event that raised it. */
export class AlertLog {
  private readonly alerts: StoredTable<Alert>;
  private readonly marks: StoredTable<number>;

  constructor(database: Database) {
    this.alerts = database.table(PREFIX.alerts, plainCodec<Alert>(), { cached: false });
    this.marks = database.table(`${PREFIX.meta}alerts.`, plainCodec<number>());
  }

  get lastId(): number {
    return this.marks.get('last') ?? 0;
  }

  get deliveredId(): number {
    return this.marks.get('delivered') ?? 0;
  }

  markDelivered(id: number): void {
    this.marks.set('delivered', id);
  }

  append(content: Omit<Alert, 'id'>): Alert {
    const alert = { id: this.lastId + 1, ...content };
    this.alerts.set(sortable(alert.id), alert);
    this.marks.set('last', alert.id);
    if (alert.id > NODE_LIMITS.alerts) this.alerts.delete(sortable(alert.id - NODE_LIMITS.alerts));
    return alert;
  }

  after(id: number, limit: number): Alert[] {
    const found: Alert[] = [];
    for (
      let next = Math.max(id, this.lastId - NODE_LIMITS.alerts) + 1;
      next <= this.lastId && found.length < limit;
      next++
    ) {
      try {
        found.push(...[this.alerts.get(sortable(next)) ?? []].flat());
      } catch (error) {
        if (!(error instanceof CorruptRecordError)) throw error;
      }
    }
    return found;
  }
}
