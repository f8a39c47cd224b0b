import { randomBytes, randomUUID } from 'node:crypto';
import PQueue from 'p-queue';
import { P2P_LIMITS } from '../../kel/limits.js';
import { isSignedBy } from '../hello.js';
import { type Link, Misbehaviour, UnspokenProtocol } from '../link.js';
import type { Change, FeedRequest, FeedResponse, ValueOf } from '../messages.js';
import type { Replica } from '../replica.js';
import { isSame, isWanted } from '../sync/listing.js';
import { digestOfHolding, firstOf, heartbeatBytes, holdingOf, repliesDigest } from './changes.js';
import { Heads } from './heads.js';

const NONCE_BYTES = 16;
/** Longer than any digest. */
const MAX_DIGEST_LENGTH = 128;

/** The peer has forgotten this node's subscriptions, as after a restart. */
export class LostSession extends Error {}

/** This node's side of one session of a peer's feed. Requests go one at a time, so answers are noted in order. */
export class Subscription {
  readonly heads = new Heads();
  /** The latest word on each wanted AID that the two do not hold alike. */
  readonly differences = new Map<string, Change>();
  /** Where the list of logs that name this node goes on, until all of it has been read. */
  namedAfter: string | undefined = '';
  private readonly waiting = new Set<string>();
  private readonly session = randomUUID();
  private readonly requests = new PQueue({ concurrency: 1 });
  private isOpen = false;
  private lastHeartbeat = 0;

  constructor(
    private readonly replica: Replica,
    private readonly link: Link,
    private readonly network: string,
  ) {}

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
      const ours = new Map(await this.replica.read(() => aids.map((aid) => [aid, holdingOf(this.replica, aid)] as const)));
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

  /** Reads one more page of the logs that name this node. */
  readNamed(): Promise<void> {
    return this.inTurn(async () => {
      const after = this.namedAfter ?? '';
      const { changes, next } = await this.ask({ type: 'named', value: { session: this.session, after } }, 'changes');
      if (next !== '' && next <= after) throw new Misbehaviour('Its list of logs goes backwards.');
      for (const change of changes) this.note(change);
      this.namedAfter = next === '' ? undefined : next;
    });
  }

  /** Returns whether the peer has more changes to tell. */
  heartbeat(): Promise<boolean> {
    return this.inTurn(async () => {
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
    });
  }

  /** The peer's locations and roles of an AID, unless this node has the same. */
  async lackedReplies({ listing: { aid }, replies }: Change): Promise<readonly Uint8Array[]> {
    if (!this.replica.isKept(aid) || this.hasReplies(aid, replies)) return [];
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
    const isOfUse =
      saids.has(aid) ||
      (saids.size < P2P_LIMITS.headsPerPeer && this.replica.witnessesOf(aid).includes(this.link.key.text));
    if (isOfUse) saids.set(aid, isVouched ? state.said : '');
  }

  private inTurn<T>(exchange: () => Promise<T>): Promise<T> {
    return this.requests.add(async () => {
      if (!this.isOpen) await this.ask({ type: 'open', value: { session: this.session } }, 'done');
      this.isOpen = true;
      return exchange();
    });
  }

  private async ask<Tag extends FeedResponse['type']>(
    request: FeedRequest,
    expected: Tag,
  ): Promise<ValueOf<FeedResponse, Tag>> {
    if (!this.link.feed) throw new UnspokenProtocol();
    const { type, value } = await this.link.feed(request);
    if (type === 'noSession') throw new LostSession('The peer has lost this session of its feed.');
    if (type !== expected) throw new Misbehaviour(`It answered a request for ${request.type} with ${type}.`);
    return value as never;
  }
}
