import type { Network } from '../../p2p/network.js';
import type { Store } from '../../store/store.js';
import type { Config } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import type { Mailboxes } from '../mail/mailboxes.js';
import type { Pipeline } from '../core/pipeline.js';
import { VERSION } from '../base/version.js';
import type { Alerts } from '../alerts/alerts.js';
import type { Webhook } from '../alerts/webhook.js';
import type { Follower } from '../follow/follower.js';
import { bytesIn, freeBytesAt } from './disk-usage.js';
import type { Health } from './health.js';
import type { MailCounter } from './mail-counter.js';

export interface MeasuredParts {
  readonly config: Config;
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly health: Health;
  readonly mailboxes: Mailboxes;
  readonly alerts: Alerts;
  readonly webhook: Webhook | undefined;
  readonly follower: Follower;
}

export interface Sources extends MeasuredParts {
  readonly network: Network | undefined;
  readonly mailCounter: MailCounter;
  readonly alertTotals: Readonly<Record<string, number>>;
  readonly tenants: { readonly counts: Readonly<Record<string, number>> } | undefined;
}

/** A number, a number for each value of the label, or nothing yet. */
type Value = number | Readonly<Record<string, number>> | undefined;

export interface Reading {
  readonly help: string;
  readonly label?: string;
  read(sources: Sources): Value | Promise<Value>;
}

/** The metrics that are read off the node at each scrape. A name that ends in `_total` is a counter. */
export const READINGS: Readonly<Record<string, Reading>> = {
  keld_info: { help: 'Always 1, with the version of keld.', label: 'version', read: () => ({ [VERSION]: 1 }) },
  keld_ready: {
    help: '1 if /readyz would answer 200, and otherwise 0.',
    read: async ({ health }) => Number((await health.check()).ready),
  },
  keld_signing_stopped: {
    help: '1 while a witness signs nothing, after a restore or a conflict with its own signature.',
    read: ({ config, store }) =>
      Number(
        config.role === 'witness' && store.signing.hold.get() !== undefined && !store.signing.hold.get()?.caughtUp,
      ),
  },
  keld_tenants: {
    help: 'Tenants, by their state in `keld tenant list`.',
    label: 'state',
    read: ({ tenants }) => tenants?.counts,
  },
  keld_alerts_total: { help: 'Alerts raised.', label: 'type', read: ({ alertTotals }) => alertTotals },
  keld_webhook_failing: {
    help: '1 if the latest post to the webhook failed, and otherwise 0.',
    read: ({ webhook }) => Number(!!webhook?.status.failing),
  },
  keld_webhook_failures_total: {
    help: 'Posts to the webhook that failed.',
    read: ({ webhook }) => webhook?.status.failures ?? 0,
  },
  keld_webhook_waiting_alerts: {
    help: 'Alerts that the webhook has yet to take.',
    read: ({ webhook }) => webhook?.status.waiting ?? 0,
  },
  keld_poll_round_seconds: {
    help: 'How long it takes until every log that is followed at a server has had its turn.',
    label: 'server',
    read: ({ follower }) =>
      Object.fromEntries(follower.report().servers.map(({ origin, roundSeconds }) => [origin, roundSeconds])),
  },
  keld_unconfirmed_logs: {
    help: 'Watched logs that can no longer be confirmed.',
    read: ({ follower }) => follower.report().unconfirmed,
  },
  keld_journal_entries: { help: 'Entries written to the journal.', read: ({ store }) => store.journal.length },
  keld_guests: { help: 'AIDs held within the guest quota.', read: ({ store }) => store.retention.guests.size },
  keld_escrow_messages: {
    help: 'Messages that wait in escrow.',
    label: 'tier',
    read: ({ pipeline: { escrow } }) => ({
      signed: escrow.sizeOf('signed'),
      claimed: escrow.sizeOf('claimed'),
      stranger: escrow.sizeOf('stranger'),
    }),
  },
  keld_escrow_dropped_total: {
    help: 'Messages dropped from escrow, for their age or for room.',
    read: ({ pipeline }) => pipeline.escrow.dropped,
  },
  keld_mailbox_messages: {
    help: 'Messages held in all mailboxes.',
    label: 'state',
    read: async ({ mailCounter }) => {
      const depth = await mailCounter.depth();
      return depth && { read: depth.messages - depth.unread, unread: depth.unread };
    },
  },
  keld_mailbox_bytes: {
    help: 'Bytes held in all mailboxes.',
    read: async ({ mailCounter }) => (await mailCounter.depth())?.bytes,
  },
  keld_mailbox_deepest_messages: {
    help: 'Unread messages in the mailbox that has most.',
    read: async ({ mailCounter }) => (await mailCounter.depth())?.deepest,
  },
  keld_mailbox_dropped_total: { help: 'Mail dropped unread.', read: ({ mailboxes }) => mailboxes.dropped },
  keld_peers: { help: 'Connected peers.', read: ({ network }) => network?.peers.length ?? 0 },
  keld_peers_configured: { help: 'Addresses in the peer setting.', read: ({ config }) => config.peer.length },
  keld_sync_lag_seconds: {
    help: 'The longest time since the node last caught up with a connected peer. It rises to sync-seconds between rounds.',
    read: ({ network }) => network?.peer.sync.lagSeconds ?? 0,
  },
  keld_store_bytes: {
    help: 'The size of the store on disk.',
    read: ({ config }) => bytesIn(new DataDir(config['data-dir']).store),
  },
  keld_disk_free_bytes: {
    help: 'Free space on the disk of the data folder.',
    read: ({ config }) => freeBytesAt(config['data-dir']),
  },
  keld_disk_floor_bytes: {
    help: 'The free space below which writes are refused.',
    read: ({ config }) => config['min-free-bytes'],
  },
};
