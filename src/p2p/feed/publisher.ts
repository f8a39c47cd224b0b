import { setTimeout as sleep } from 'node:timers/promises';
import { isAid } from '../../kel/cesr/primitives.js';
import { PATH_LENGTH } from '../../kel/ledger/summary.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { replayReply } from '../../kel/views/endpoints.js';
import type { Made } from '../gossip/outbox.js';
import { isInShards, SHARDS } from '../gossip/topics.js';
import { type Link, Misbehaviour } from '../link.js';
import type { Change, FeedRequest, FeedResponse, ValueOf } from '../messages.js';
import type { Replica } from '../replica.js';
import { listingFor, publicReplies } from '../sync/listing.js';
import { checkPaths } from '../sync/responder.js';
import { digestOfHolding, firstOf, heartbeatBytes, holdingOf } from './changes.js';
import { Pusher } from './pusher.js';
import { LEAVES, type Listed, logsIn, type Scope, ScopeTree } from './scope.js';

const MAX_NONCE_BYTES = 64;
const DONE: FeedResponse = { type: 'done', value: {} };

/** What one peer is told of: the AIDs that it subscribed to, and the logs in its scope. */
class Session {
  readonly subscribed = new Set<string>();
  /** Changed since the peer was last told. */
  readonly changed = new Set<string>();
  /** Told as held back. A release changes no log, so each heartbeat looks at these again. */
  readonly heldBack = new Set<string>();
  /** The latest heartbeat's changes, which are told again unless the next request shows that they arrived. */
  sent = { number: 0, aids: [] as string[] };
  scan: { readonly number: number; readonly tree: Promise<ScopeTree> } | undefined;

  constructor(
    readonly id: string,
    readonly link: Link,
    readonly scope: Scope,
    readonly pusher: Pusher,
  ) {}

  covers(aid: string, witnesses: readonly string[]): boolean {
    const { witness, shards } = this.scope;
    return this.subscribed.has(aid) || witnesses.includes(witness) || isInShards(aid, shards);
  }
}

/** Tells each peer of the changes in its scope, and of nothing else. With no change, a heartbeat reads no log. */
export class Publisher {
  private readonly sessions = new Map<Link, Session>();
  private subscriptionsOfFound = 0;

  constructor(
    private readonly replica: Replica,
    private readonly network: string,
    private readonly onFailure: (error: unknown, peer: string) => void,
  ) {}

  async respond(
    link: Link,
    { type, value }: Exclude<FeedRequest, { type: 'push' | 'changed' }>,
  ): Promise<FeedResponse> {
    const { replica } = this;
    if (type === 'replies') {
      const replies = replica.isKept(checked(value.aid)) ? publicReplies(replica.ledger, value.aid) : [];
      return replica.read(() => ({ type, value: { messages: replies.map(replayReply) } }));
    }
    if (type === 'open') {
      if (link.isFound && value.shards.length > 0)
        throw new Misbehaviour('It asked for whole shards, and is no peer that an operator chose.');
      this.close(link);
      const scope = { witness: link.key.text, shards: SHARDS.filter((shard) => value.shards.includes(shard)) };
      this.sessions.set(link, new Session(value.session, link, scope, new Pusher(link, this.onFailure)));
      return DONE;
    }
    const session = this.sessions.get(link);
    if (session?.id !== value.session) return { type: 'noSession', value: {} };
    if (type === 'branches') return this.branches(session, value);
    if (type === 'logs') return this.logs(session, value);
    return replica.read(() => (type === 'subscribe' ? this.subscribe(session, value) : this.heartbeat(session, value)));
  }

  close(link: Link): void {
    const session = this.sessions.get(link);
    if (link.isFound) this.subscriptionsOfFound -= session?.subscribed.size ?? 0;
    session?.pusher.stop();
    this.sessions.delete(link);
  }

  /** Must be called as the change is made, so that no heartbeat after it can leave it out. */
  changed(aid: string, witnesses: readonly string[]): void {
    for (const session of this.sessions.values()) {
      if (!session.covers(aid, witnesses)) continue;
      if (session.changed.add(aid).size > P2P_LIMITS.changesWaiting) this.close(session.link);
      else session.pusher.announce(aid);
    }
  }

  /** Sends receipts and proofs to each peer whose scope they are in, unless gossipsub takes them there. */
  push(made: readonly Made[]): void {
    if (this.sessions.size === 0) return;
    for (const each of made) {
      if (each.item.type === 'notice') continue;
      const witnesses = this.replica.witnessesOf(each.aid);
      for (const session of this.sessions.values())
        if (session.covers(each.aid, witnesses) && !session.link.hearsGossipOf?.(each.aid)) session.pusher.add(each);
    }
  }

  /** A large scope takes longer to scan than a request may last, so the peer asks until it is done. */
  private async branches(session: Session, { scan, paths }: ValueOf<FeedRequest, 'branches'>): Promise<FeedResponse> {
    const { replica } = this;
    checkPaths(paths, (length) => length < PATH_LENGTH);
    if (session.scan?.number !== scan) {
      const look = ({ aid }: Listed): boolean => {
        if (session.scan?.number !== scan || this.sessions.get(session.link) !== session)
          throw new Error('The scan is no longer wanted.');
        return replica.isHeldBack(aid);
      };
      session.scan = { number: scan, tree: ScopeTree.of(replica, logsIn(replica, session.scope), look) };
    }
    const tree = await Promise.race([session.scan.tree, sleep(P2P_LIMITS.requestMs / 2, undefined, { ref: false })]);
    return tree ? { type: 'branches', value: { hashes: tree.branches(paths) } } : { type: 'scanning', value: {} };
  }

  private async logs(session: Session, { leaves, after }: ValueOf<FeedRequest, 'logs'>): Promise<FeedResponse> {
    if (leaves.length !== LEAVES.length) throw new Misbehaviour('It asked for paths that the tree does not have.');
    session.scan = undefined;
    const page: Listed[] = [];
    const paths = new Set(LEAVES.filter((_, place) => leaves.has(place)));
    for await (const log of logsIn(this.replica, session.scope, paths, after))
      if (page.push(log) === P2P_LIMITS.changesPerPage) break;
    const next = page[P2P_LIMITS.changesPerPage - 1]?.cursor ?? '';
    return this.replica.read(() => ({
      type: 'changes',
      value: { changes: page.map(({ aid }) => this.changeOf(session, aid)), next },
    }));
  }

  /** Leaves out each AID that the two hold alike, and that heartbeats will cover. */
  private subscribe(session: Session, { logs }: ValueOf<FeedRequest, 'subscribe'>): FeedResponse {
    const { replica } = this;
    const changes = logs.flatMap(({ aid, digest }) => {
      const isCovered = this.admit(session, checked(aid));
      const isAlike = isCovered && !replica.isHeldBack(aid) && digestOfHolding(holdingOf(replica, aid)).equals(digest);
      return isAlike ? [] : this.changeOf(session, aid, isCovered);
    });
    return { type: 'changes', value: { changes, next: '' } };
  }

  private admit({ subscribed, link }: Session, aid: string): boolean {
    if (subscribed.has(aid)) return true;
    const { subscriptions, freeSubscriptions } = P2P_LIMITS;
    const hasRoom = link.isFound
      ? subscribed.size < freeSubscriptions || (this.subscriptionsOfFound < subscriptions && this.replica.isKept(aid))
      : subscribed.size < subscriptions;
    if (!hasRoom) return false;
    subscribed.add(aid);
    if (link.isFound) this.subscriptionsOfFound++;
    return true;
  }

  private heartbeat(session: Session, { nonce, after }: ValueOf<FeedRequest, 'heartbeat'>): FeedResponse {
    const { replica } = this;
    const { changed, heldBack, sent } = session;
    if (nonce.length > MAX_NONCE_BYTES) throw new Misbehaviour('Its nonce is too long.');
    if (after !== sent.number) for (const aid of sent.aids) changed.add(aid);
    for (const aid of heldBack) if (!replica.isHeldBack(aid) && heldBack.delete(aid)) changed.add(aid);
    session.sent = { number: sent.number + 1, aids: firstOf(changed, P2P_LIMITS.changesPerPage) };
    const { number, aids } = session.sent;
    for (const aid of aids) changed.delete(aid);
    session.pusher.collected();
    const changes = aids.map((aid) => this.changeOf(session, aid));
    const beat = { number, changes, hasMore: changed.size > 0, isSigning: replica.isSigning() };
    const { raw } = replica.signer.sign(heartbeatBytes(this.network, session.link.key.text, nonce, beat));
    return { type: 'heartbeat', value: { ...beat, signature: { type: 'ed25519', value: raw } } };
  }

  private changeOf(session: Session, aid: string, isCovered = true): Change {
    const { replica } = this;
    const { state, replies } = holdingOf(replica, aid);
    if (state.said === '')
      return { listing: { aid, state, namesYou: false, delegator: '' }, replies, isVouched: false };
    const isHeldBack = replica.isHeldBack(aid);
    if (isHeldBack && isCovered) session.heldBack.add(aid);
    const listing = listingFor(replica, { ...state, aid }, session.link.key.text);
    return { listing, replies, isVouched: isCovered && !isHeldBack };
  }
}

function checked(aid: string): string {
  if (isAid(aid)) return aid;
  throw new Misbehaviour('It asked about something that is not an AID.');
}
