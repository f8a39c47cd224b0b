import { randomBytes, randomUUID } from 'node:crypto';
import PQueue from 'p-queue';
import { PATH_LENGTH } from '../../kel/ledger/summary.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { BitArray } from '../amino/index.js';
import { isSignedBy } from '../hello.js';
import { type Link, Misbehaviour, UnspokenProtocol } from '../link.js';
import type { Change, FeedRequest, FeedResponse, ValueOf } from '../messages.js';
import type { Replica } from '../replica.js';
import { isSame, isWanted } from '../sync/listing.js';
import { childrenOf } from '../sync/tree.js';
import { digestOfHolding, firstOf, heartbeatBytes, holdingOf, repliesDigest } from './changes.js';
import { Heads } from './heads.js';
import { LEAVES, type Listed, logsIn, ScopeTree } from './scope.js';

const NONCE_BYTES = 16;
/** Each is about five seconds. */
const MAX_SCAN_WAITS = 120;
/** Longer than any digest. */
const MAX_DIGEST_LENGTH = 128;

/** The peer has forgotten this node's subscriptions, as after a restart. */
export class LostSession extends Error {}

/** This node's side of one session of a peer's feed. Requests go one at a time, so answers are noted in order. */
export class Subscription {
  readonly heads = new Heads();
  /** The latest word on each wanted AID that the two do not hold alike. */
  readonly differences = new Map<string, Change>();
  /** The shards that the peer is asked to tell all of. */
  readonly shards: readonly string[];
  isScopeCompared = false;
  /** The leaves of the scope that differ, and where their list goes on, until all of it has been read. */
  unread: { readonly leaves: BitArray; readonly after: string } | undefined;
  private scans = 0;
  private readonly waiting = new Set<string>();
  private readonly session = randomUUID();
  private readonly requests = new PQueue({ concurrency: 1 });
  private isOpen = false;
  private lastHeartbeat = 0;
  private latestRequest: { isClosed: boolean; readonly hasMore: Promise<boolean> } | undefined;

  constructor(
    private readonly replica: Replica,
    private readonly link: Link,
    private readonly network: string,
  ) {
    this.shards = link.isFound ? [] : replica.wholeShards;
  }

  get waitingCount(): number {
    return this.waiting.size;
  }

  /** No more should be asked for until some differences are repaired. */
  get isFull(): boolean {
    return this.differences.size >= P2P_LIMITS.hintsWaiting;
  }

  has(aid: string): boolean {
    return this.heads.saids.has(aid) || this.waiting.has(aid);
  }

  /** The caller must be sure that the peer may be told of this AID. */
  add(aid: string): void {
    if (this.heads.saids.size + this.waiting.size < P2P_LIMITS.subscriptions) this.waiting.add(aid);
  }

  /** Subscribes to one page of the AIDs that were added. */
  subscribeWaiting(): Promise<void> {
    return this.inTurn(async () => {
      const aids = firstOf(this.waiting, P2P_LIMITS.changesPerPage);
      if (aids.length === 0) return;
      const ours = new Map(
        await this.replica.read(() => aids.map((aid) => [aid, holdingOf(this.replica, aid)] as const)),
      );
      const logs = [...ours].map(([aid, holding]) => ({ aid, digest: digestOfHolding(holding) }));
      const { changes } = await this.ask({ type: 'subscribe', value: { session: this.session, logs } }, 'changes');
      for (const [aid, { state }] of ours) {
        this.heads.saids.set(aid, state.said);
        this.differences.delete(aid);
        this.waiting.delete(aid);
      }
      for (const change of changes) this.note(change);
    });
  }

  /**
   * Finds the leaves on which the peer's logs in scope are not those that this node expects it to have. On the others,
   * the peer has this node's heads. No heartbeat comes between, so these cannot overwrite later word.
   */
  compareScope(): Promise<void> {
    return this.inTurn(async () => {
      const scan = ++this.scans;
      const heads: [log: Listed, said: string][] = [];
      const differing = new Set(['']);
      const alike = new Set<string>();
      let ours: ScopeTree | undefined;
      for (let depth = 0; depth < PATH_LENGTH && differing.size > 0; depth++) {
        const paths = [...differing];
        differing.clear();
        const theirs = await this.branches(scan, paths);
        if (theirs.every(({ length }) => length === 0)) break;
        ours ??= await ScopeTree.of(this.replica, this.expectedLogs(theirs), (log, said) => {
          if (heads.length < this.mostHeads && this.namesPeer(log.aid)) heads.push([log, said]);
          return false;
        });
        const hashes = ours.branches(paths);
        for (const [place, path] of paths.flatMap(childrenOf).entries()) {
          const hash = theirs[place];
          if (hash?.length) (Buffer.from(hash).equals(hashes[place] ?? hash) ? alike : differing).add(path);
        }
      }
      for (const [{ aid, path }, said] of heads) {
        const isAlike = [1, 2, PATH_LENGTH].some((length) => alike.has(path.slice(0, length)));
        if (isAlike) this.heads.saids.set(aid, said);
      }
      const leaves = BitArray.of(
        LEAVES.length,
        [...differing].map((path) => parseInt(path, 16)),
      );
      this.unread = differing.size > 0 ? { leaves, after: '' } : undefined;
      this.isScopeCompared = true;
    });
  }

  /** Reads one more page of the logs on the leaves that differ. */
  readDiffering(): Promise<void> {
    return this.inTurn(async () => {
      const { unread } = this;
      if (!unread) return;
      const { changes, next } = await this.ask(
        { type: 'logs', value: { session: this.session, ...unread } },
        'changes',
      );
      if (next !== '' && next <= unread.after) throw new Misbehaviour('Its list of logs goes backwards.');
      for (const change of changes) this.note(change);
      this.unread = next === '' ? undefined : { ...unread, after: next };
    });
  }

  /** Returns whether the peer has more changes to tell. Callers share a request that has not been sent yet. */
  heartbeat(): Promise<boolean> {
    const shared = this.latestRequest;
    if (shared && !shared.isClosed) return shared.hasMore;
    const state = { isClosed: false };
    const hasMore = this.inTurn(async () => {
      state.isClosed = true;
      const [nonce, askedAt] = [randomBytes(NONCE_BYTES), Date.now()];
      const value = { session: this.session, nonce, after: this.lastHeartbeat };
      const beat = await this.ask({ type: 'heartbeat', value }, 'heartbeat');
      if (!isSignedBy(this.link.key, beat.signature, heartbeatBytes(this.network, this.replica.aid, nonce, beat)))
        throw new Misbehaviour('Its heartbeat is not signed by its AID for this request.');
      for (const change of beat.changes) this.note(change);
      this.lastHeartbeat = beat.number;
      if (!beat.isSigning) this.heads.provedAt = undefined;
      else if (!beat.hasMore) this.heads.provedAt = askedAt;
      return beat.hasMore;
    }).finally(() => (state.isClosed = true));
    this.latestRequest = Object.assign(state, { hasMore });
    return hasMore;
  }

  /** The peer's locations and roles of an AID, unless this node has the same. */
  async lackedReplies({ listing: { aid, state }, replies }: Change): Promise<readonly Uint8Array[]> {
    if ((state.said === '' && !this.replica.isKept(aid)) || this.hasReplies(aid, replies)) return [];
    return (await this.ask({ type: 'replies', value: { aid } }, 'replies')).messages;
  }

  hasReplies(aid: string, digest: string): boolean {
    return digest === '' || digest === repliesDigest(this.replica, aid);
  }

  isAlike({ listing: { aid, state }, replies }: Change): boolean {
    return (state.said === '' || isSame(this.replica.summary(aid), state)) && this.hasReplies(aid, replies);
  }

  /** Ends a difference, unless later word has come. Only now may the log be known to name the peer. */
  settle(change: Change): void {
    const { aid } = change.listing;
    if (this.differences.get(aid) !== change) return;
    this.differences.delete(aid);
    this.noteHead(change);
  }

  private note(change: Change): void {
    const { listing, replies } = change;
    if ([listing.state.said, listing.delegator, replies].some(({ length }) => length > MAX_DIGEST_LENGTH))
      throw new Misbehaviour('It listed something that is not a digest.');
    this.noteHead(change);
    if (isWanted(this.replica, this.link, listing) && !this.isAlike(change)) this.differences.set(listing.aid, change);
    else this.differences.delete(listing.aid);
  }

  private noteHead({ listing: { aid, state }, isVouched }: Change): void {
    const { saids } = this.heads;
    if (saids.has(aid) || (saids.size < this.mostHeads && this.namesPeer(aid)))
      saids.set(aid, isVouched ? state.said : '');
  }

  private get mostHeads(): number {
    return this.shards.length > 0 ? P2P_LIMITS.subscriptions : P2P_LIMITS.headsPerPeer;
  }

  private namesPeer(aid: string): boolean {
    return this.replica.witnessesOf(aid).includes(this.link.key.text);
  }

  /** A guess at the peer's side of the scope. A wrong one costs only a longer list. */
  private async *expectedLogs(root: readonly Uint8Array[]): AsyncGenerator<Listed> {
    const { replica, shards } = this;
    // A peer of the pool with many logs that name this node, and none that name itself, probably watches them all.
    const mayWatchAll = !this.link.isFound && shards.length === 0 && root.every(({ length }) => length > 0);
    if (mayWatchAll && (await replica.logsOf(this.link.key.text)[Symbol.asyncIterator]().next()).done) {
      yield* logsIn(replica, { witness: replica.aid, shards });
      return;
    }
    for await (const log of logsIn(replica, { witness: this.link.key.text, shards }))
      if (shards.includes(log.path.charAt(0)) || replica.witnessesOf(log.aid).includes(replica.aid)) yield log;
  }

  private async branches(scan: number, paths: readonly string[]): Promise<readonly Uint8Array[]> {
    for (let tries = 0; tries < MAX_SCAN_WAITS; tries++) {
      const answer = await this.send({ type: 'branches', value: { session: this.session, scan, paths } });
      if (answer.type === 'scanning') continue;
      if (answer.type === 'branches' && answer.value.hashes.length === paths.flatMap(childrenOf).length)
        return answer.value.hashes;
      throw new Misbehaviour('It sent the wrong number of hashes.');
    }
    throw new Error('The peer never finished its scan.');
  }

  private inTurn<T>(exchange: () => Promise<T>): Promise<T> {
    return this.requests.add(async () => {
      if (!this.isOpen) await this.ask({ type: 'open', value: { session: this.session, shards: this.shards } }, 'done');
      this.isOpen = true;
      return exchange();
    });
  }

  private async ask<Tag extends FeedResponse['type']>(
    request: FeedRequest,
    expected: Tag,
  ): Promise<ValueOf<FeedResponse, Tag>> {
    const { type, value } = await this.send(request);
    if (type !== expected) throw new Misbehaviour(`It answered a request for ${request.type} with ${type}.`);
    return value as never;
  }

  private async send(request: FeedRequest): Promise<FeedResponse> {
    if (!this.link.feed) throw new UnspokenProtocol();
    const response = await this.link.feed(request);
    if (response.type === 'noSession') throw new LostSession('The peer has lost this session of its feed.');
    return response;
  }
}
