import type { Signer } from '../../../kel/crypto/signatures.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import type { Summary } from '../../../kel/ledger/summary.js';
import type { KeyEvent, Signed } from '../../../kel/messages.js';
import type { Outcome } from '../../../kel/outcome.js';
import { replayRegistryEvent } from '../../../kel/views/registry-state.js';
import type { Peer } from '../../../p2p/peer.js';
import type { Hint, Replica } from '../../../p2p/replica.js';
import { keyStateNotice } from '../../mail/answers.js';
import { relatedTo } from '../../ingest/related.js';
import type { Config } from '../../config/config.js';
import type { Identity } from '../../core/identity.js';
import type { Store } from '../../../store/store.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { Intake } from '../../ingest/intake.js';
import type { Admission } from '../../core/admission.js';
import type { SigningGuard } from '../../witness/signing-guard.js';
import type { Alerts } from '../../alerts/alerts.js';
import type { WatchList } from '../../follow/watch-list.js';
import type { WitnessStates } from '../../follow/witness-states.js';

export interface ReplicaParts {
  readonly config: Config;
  readonly identity: Identity;
  readonly ledger: Ledger;
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly intake: Intake;
  readonly admission: Admission;
  readonly alerts: Alerts;
  readonly signing: SigningGuard;
  readonly watchList: WatchList;
  readonly witnessStates: WitnessStates;
}

/** The node, as the network sees it. */
export class NodeReplica implements Replica {
  readonly aid: string;
  readonly signer: Signer;
  readonly ledger: Ledger;

  constructor(private readonly parts: ReplicaParts) {
    this.aid = parts.identity.aid;
    this.signer = parts.identity.signer;
    this.ledger = parts.ledger;
  }

  /** Has the node's changes told to a peer's tree and outbox. */
  connect(peer: Peer): void {
    const { store, pipeline } = this.parts;
    store.summaries.on('changed', (path) => peer.tree.invalidate(path));
    pipeline.on('committed', ({ entry, receipted, source }) => {
      if (entry.kind === 'reply' || peer.sync.links.length === 0 || !this.shares(entry.aid)) return;
      if (entry.kind === 'event' && receipted) peer.outbox.receipt(entry);
      // Those who can hear this node have heard the same gossip.
      if (source.via === 'gossip') return;
      if (entry.kind === 'event' && entry.fork) peer.outbox.proof(entry.aid, entry.fork.rival);
      peer.outbox.notice(entry.aid);
    });
  }

  read<T>(work: () => T): Promise<T> {
    return this.parts.pipeline.run(work);
  }

  pages(messages: Iterable<Buffer>): AsyncIterable<Buffer[]> {
    return this.parts.pipeline.pages(messages);
  }

  summary(aid: string): Summary | undefined {
    return this.parts.store.summaries.get(aid);
  }

  shares(aid: string): boolean {
    return this.parts.store.summaries.isShared(aid);
  }

  summaries(path: string): AsyncIterable<[string, Summary]> {
    return this.parts.store.summaries.shared(path);
  }

  registryEvent(issuer: string, number: number): Buffer | undefined {
    const place = this.parts.store.summaries.registryEvent(issuer, number);
    const held = place && this.ledger.registryEvent(...place);
    return held && replayRegistryEvent(this.ledger, held);
  }

  notice(aid: string): Buffer | undefined {
    return keyStateNotice(this.ledger, this.parts.identity, aid);
  }

  wants({ aid, namesMe, delegator }: Hint): boolean {
    const { admission, watchList, config } = this.parts;
    if (this.seeksOwnReceipts()) return true;
    if (namesMe && config.role === 'witness' && admission.mayAdmit(aid, this.ledger.log(aid)?.delegator ?? delegator))
      return true;
    return !watchList.wasRemoved(aid) && (watchList.all || admission.isKept(aid));
  }

  take(aid: string, messages: readonly Signed[], via: 'gossip' | 'sync'): Promise<Outcome[]> {
    const { intake, admission, watchList } = this.parts;
    return intake.takeAll(relatedTo(this.ledger, aid, messages), { via }, () => {
      if (watchList.all && this.ledger.log(aid)) admission.keep(aid);
    });
  }

  heardReceipt(witness: string, event: KeyEvent): void {
    this.parts.witnessStates.heard(witness, event);
  }

  async introduce(aid: string, fetch: () => Promise<void>): Promise<void> {
    const { alerts, admission, store } = this.parts;
    try {
      await alerts.whileCatchingUp(aid, this.seeksOwnReceipts() ? () => admission.whileFetching(aid, fetch) : fetch);
    } finally {
      if (!admission.isKept(aid) && !alerts.isCatchingUp(aid)) store.evictGuest(aid);
    }
  }

  /** A peer's listing may not show that a log once named this witness, so while it catches up it looks at them all. */
  private seeksOwnReceipts(): boolean {
    const { config, signing } = this.parts;
    return (
      config.role === 'witness' &&
      config.peer.length > 0 &&
      signing.hold !== undefined &&
      signing.hold.reason !== 'conflict'
    );
  }
}
