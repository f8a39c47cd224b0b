import type { Signer } from '../../../kel/crypto/signatures.js';
import { Ledger } from '../../../kel/ledger/ledger.js';
import type { Summary } from '../../../kel/ledger/summary.js';
import type { Signed } from '../../../kel/messages.js';
import type { Outcome } from '../../../kel/outcome.js';
import { replayRegistryEvent } from '../../../kel/views/registry-state.js';
import type { Peer } from '../../../p2p/peer.js';
import type { Hint, Replica } from '../../../p2p/replica.js';
import { keyStateNotice } from '../../mail/answers.js';
import { relatedTo, submitAll } from '../../ingest/related.js';
import type { Services } from '../../daemon/parts.js';

/** The node, as the network sees it. */
export class NodeReplica implements Replica {
  readonly aid: string;
  readonly signer: Signer;
  readonly ledger: Ledger;
  private takingGossip = false;

  constructor(private readonly services: Services) {
    this.aid = services.identity.aid;
    this.signer = services.identity.signer;
    this.ledger = new Ledger(services.store.tables);
  }

  /** Has the node's changes told to a peer's tree and outbox, and its gossip told to the watcher. */
  connect(peer: Peer): void {
    const { store, pipeline, witnessStates } = this.services;
    store.summaries.onChange = (path) => peer.tree.invalidate(path);
    peer.inbox.onReceipt = (witness, event) => witnessStates.heard(witness, event);
    pipeline.observe((entry, receipted) => {
      if (entry.kind === 'reply' || peer.sync.links.length === 0 || !this.shares(entry.aid)) return;
      if (entry.kind === 'event' && receipted) peer.outbox.receipt(entry);
      // Those who can hear this node have heard the same gossip.
      if (this.takingGossip) return;
      if (entry.kind === 'event' && entry.fork) peer.outbox.proof(entry.aid, entry.fork.rival);
      peer.outbox.notice(entry.aid);
    });
  }

  read<T>(work: () => T): Promise<T> {
    return this.services.pipeline.run(work);
  }

  pages(messages: Iterable<Buffer>): AsyncIterable<Buffer[]> {
    return this.services.pipeline.pages(messages);
  }

  summary(aid: string): Summary | undefined {
    return this.services.store.summaries.get(aid);
  }

  shares(aid: string): boolean {
    return this.services.store.summaries.isShared(aid);
  }

  summaries(path: string): AsyncIterable<[string, Summary]> {
    return this.services.store.summaries.shared(path);
  }

  registryEvent(issuer: string, number: number): Buffer | undefined {
    const place = this.services.store.summaries.registryEvent(issuer, number);
    const held = place && this.ledger.registryEvent(...place);
    return held && replayRegistryEvent(this.ledger, held);
  }

  notice(aid: string): Buffer | undefined {
    return keyStateNotice(this.ledger, this.services.identity, aid);
  }

  wants({ aid, namesMe, delegator }: Hint): boolean {
    const { admission, watchList, config } = this.services;
    if (namesMe && config.role === 'witness' && admission.mayAdmit(aid, this.ledger.log(aid)?.delegator ?? delegator))
      return true;
    return !watchList.wasRemoved(aid) && (watchList.all || admission.isKept(aid));
  }

  async take(aid: string, messages: readonly Signed[], via: 'gossip' | 'sync'): Promise<Outcome[]> {
    const { pipeline, admission, watchList } = this.services;
    return submitAll(pipeline, relatedTo(this.ledger, aid, messages), (work) => {
      this.takingGossip = via === 'gossip';
      try {
        work();
        if (watchList.all && this.ledger.log(aid)) admission.keep(aid);
      } finally {
        this.takingGossip = false;
      }
    });
  }

  async introduce(aid: string, fetch: () => Promise<void>): Promise<void> {
    const { alerts, admission, store } = this.services;
    try {
      await alerts.whileCatchingUp(aid, fetch);
    } finally {
      if (!admission.isKept(aid) && !alerts.isCatchingUp(aid)) store.evictGuest(aid);
    }
  }
}
