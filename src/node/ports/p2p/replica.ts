import type { Signer } from '../../../kel/crypto/signatures.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import type { Summary } from '../../../kel/ledger/summary.js';
import type { KeyEvent, Signed } from '../../../kel/messages.js';
import type { Outcome } from '../../../kel/outcome.js';
import { replayRegistryEvent } from '../../../kel/views/registry-state.js';
import { isInShards, SHARDS } from '../../../p2p/gossip/topics.js';
import type { Peer } from '../../../p2p/peer.js';
import type { Hint, Replica, Source } from '../../../p2p/replica.js';
import { keyStateNotice } from '../../mail/answers.js';
import { relatedTo } from '../../ingest/related.js';
import type { Config } from '../../config/config.js';
import type { Identity } from '../../core/identity.js';
import { CorruptRecordError } from '../../../store/errors.js';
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
  readonly isWitness: boolean;
  readonly wholeShards: readonly string[];

  constructor(private readonly parts: ReplicaParts) {
    this.aid = parts.identity.aid;
    this.signer = parts.identity.signer;
    this.ledger = parts.ledger;
    this.isWitness = parts.config.role === 'witness';
    const chosen = parts.config['watch-shards'];
    this.wholeShards = parts.watchList.all ? SHARDS.filter((each) => chosen.length === 0 || chosen.includes(each)) : [];
  }

  /** Has the node's changes told to a peer's tree, feeds and outbox. */
  connect(peer: Peer): void {
    const { store, pipeline } = this.parts;
    store.summaries.on('changed', (path, aid) => {
      peer.tree.invalidate(path);
      peer.changed(aid);
    });
    pipeline.on('staged', ({ entry }) => entry.kind === 'reply' && this.isKept(entry.aid) && peer.changed(entry.aid));
    pipeline.on('committed', ({ entry, receipted, source }) => {
      if (entry.kind === 'reply' || peer.sync.isAlone || !this.shares(entry.aid)) return;
      if (entry.kind === 'event' && receipted) peer.outbox.receipt(entry, source.via === 'gossip');
      // Those who can hear this node have heard the same gossip.
      if (source.via === 'gossip') return;
      if (entry.kind === 'event' && entry.fork) peer.outbox.proof(entry.aid, entry.fork.rival);
      if (peer.sync.links.some(({ isFound }) => !isFound)) peer.outbox.notice(entry.aid, receipted);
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

  isKept(aid: string): boolean {
    return this.parts.admission.isKept(aid);
  }

  witnessesOf(aid: string): readonly string[] {
    return this.parts.store.witnessed.witnessesOf(aid);
  }

  logsOf(witness: string, after?: string): AsyncIterable<string[]> {
    return this.parts.store.witnessed.logsOf(witness, after);
  }

  isSigning(): boolean {
    return this.isWitness && this.parts.signing.hold?.reason !== 'conflict';
  }

  isHeldBack(aid: string): boolean {
    try {
      return this.isWitness && this.parts.signing.isUnsureOf(aid);
    } catch (error) {
      if (error instanceof CorruptRecordError) return true;
      throw error;
    }
  }

  followed(): readonly string[] {
    return this.parts.watchList.followed();
  }

  isFollowed(aid: string): boolean {
    return this.parts.watchList.isFollowed(aid);
  }

  isWatchedAt(aid: string, url: string): boolean {
    const start = `${url.replace(/\/$/, '')}/oobi/`;
    return this.parts.watchList.entries.get(aid)?.some(([, oobi]) => oobi?.startsWith(start)) ?? false;
  }

  wants({ aid, namesMe, delegator }: Hint, source: Pick<Source, 'isFound'>): boolean {
    const { admission, watchList } = this.parts;
    if (admission.blocking.has(aid)) return false;
    if (this.seeksOwnReceipts(source)) return true;
    if (namesMe && this.isWitness && admission.mayAdmit(aid, this.ledger.log(aid)?.delegator ?? delegator)) return true;
    return !watchList.wasRemoved(aid) && (admission.isKept(aid) || this.keepsUnasked(aid, source));
  }

  take(aid: string, messages: readonly Signed[], source: Source): Promise<Outcome[]> {
    const { intake, admission } = this.parts;
    // No neighbour has heard what was pushed to this node alone.
    const via = source.via === 'gossip' ? 'gossip' : 'sync';
    // Only by sync does a peer give what it holds itself.
    const relayedBy = source.via === 'sync' ? source.sender : undefined;
    return intake.takeAll(relatedTo(this.ledger, aid, messages), { via, relayedBy }, () => {
      if (this.keepsUnasked(aid, source) && this.ledger.log(aid)) admission.keep(aid);
    });
  }

  heardReceipt(witness: string, event: KeyEvent): void {
    this.parts.witnessStates.heard(witness, event);
  }

  async introduce(aid: string, fetch: () => Promise<void>, source: Source): Promise<void> {
    const { alerts, admission, store } = this.parts;
    try {
      await alerts.whileCatchingUp(
        aid,
        this.seeksOwnReceipts(source) ? () => admission.whileFetching(aid, fetch) : fetch,
      );
    } finally {
      if (!admission.isKept(aid) && !alerts.isCatchingUp(aid)) store.evictGuest(aid);
    }
  }

  /** `--watch all` is for the operator's network. Anyone can become a found peer, with logs enough to fill a disk. */
  private keepsUnasked(aid: string, { isFound }: Pick<Source, 'isFound'>): boolean {
    return !isFound && isInShards(aid, this.wholeShards);
  }

  /**
   * A peer's listing may not show that a log once named this witness, so while it catches up it looks at them all, past
   * the quota for guests. Only the operator's peers are trusted with that much disk.
   */
  private seeksOwnReceipts({ isFound }: Pick<Source, 'isFound'>): boolean {
    const { config, signing } = this.parts;
    return (
      !isFound &&
      config.role === 'witness' &&
      config.peer.length > 0 &&
      signing.hold !== undefined &&
      signing.hold.reason !== 'conflict'
    );
  }
}
