import { LIMITS, P2P_LIMITS } from '../kel/limits.js';
import {
  bitArray,
  bool,
  bytes,
  type Infer,
  list,
  partType,
  publicKey,
  signature,
  struct,
  text,
  uint,
  union,
} from './amino/index.js';

// Decoding is strict, so within a protocol version no message may change. A new field needs a new registered name.

export const PROTOCOL_VERSION = '1.0.0';

const eventId = struct({ sn: uint, said: text });

export const logState = struct({ sn: uint, said: text, receipts: uint, forks: uint, registries: uint });

/** `namesYou` and `delegator` let the reader decide whether the log is any of its business. */
const listing = struct({ aid: text, state: logState, namesYou: bool, delegator: text });

export const helloClaim = struct({ peer_id: text });
const hello = struct({ key: publicKey, signature });

export const transferHeader = struct({
  aid: text,
  from: uint,
  to: uint,
  size: uint,
  part_size: uint,
  total: uint,
  root: bytes,
  digest: bytes,
});

/** What a transfer's parts add up to: events of one trunk, each with its signatures. */
export const segment = struct({ events: list(bytes, 50_000) });

export const request = union({
  hello: ['keld/Hello', hello],
  branches: ['keld/GetBranches', struct({ paths: list(text, 256) })],
  leaves: ['keld/GetLeaves', struct({ paths: list(text, P2P_LIMITS.leavesPerRequest) })],
  listing: ['keld/GetListing', struct({ aid: text })],
  transfer: ['keld/GetTransfer', struct({ aid: text, locator: list(eventId, 64) })],
  part: ['keld/GetPart', struct({ aid: text, from: uint, to: uint, root: bytes, index: uint })],
  receipts: [
    'keld/GetReceipts',
    struct({
      aid: text,
      holdings: list(struct({ sn: uint, said: text, held: bitArray }), P2P_LIMITS.holdingsPerRequest),
    }),
  ],
  extras: ['keld/GetExtras', struct({ aid: text })],
  registry: ['keld/GetRegistryEvents', struct({ aid: text, from: uint })],
});

export const response = union({
  hello: ['keld/Hello', hello],
  branches: ['keld/Branches', struct({ hashes: list(bytes, 4096) })],
  listings: ['keld/Listings', struct({ listings: list(listing, 40_000) })],
  transfer: ['keld/Transfer', struct({ header: transferHeader, signature, first: partType })],
  part: ['keld/Part', struct({ part: partType })],
  /** `next` is where a further page starts, or zero. */
  messages: ['keld/Messages', struct({ messages: list(bytes, 8192), next: uint })],
  unavailable: ['keld/Unavailable', struct({})],
});

export const gossipItem = union({
  /** An event with its controller's signatures and one witness's couple, so that anyone can check it before relaying. */
  receipt: ['keld/Receipt', struct({ event: bytes, witnesses: list(text, 256), delegator: text })],
  notice: ['keld/Notice', struct({ reply: bytes, state: logState })],
  proof: ['keld/Proof', struct({ aid: text, stream: bytes })],
});

export const gossip = union({ batch: ['keld/Gossip', struct({ items: list(gossipItem, 2048) })] });

/** An AID as the sender holds it. With no log, `state.said` is empty. A heartbeat covers it only if `isVouched`. */
const change = struct({ listing, replies: text, isVouched: bool });
export const changes = list(change, P2P_LIMITS.changesPerPage);

export const heartbeatClaim = struct({ asker: text, nonce: bytes, number: uint, digest: bytes, isCurrent: bool });

export const feedRequest = union({
  open: ['keld/OpenFeed', struct({ session: text, shards: list(text, 16) })],
  branches: ['keld/GetScopeBranches', struct({ session: text, scan: uint, paths: list(text, 256) })],
  logs: ['keld/GetScopeLogs', struct({ session: text, leaves: bitArray, after: text })],
  subscribe: [
    'keld/Subscribe',
    struct({ session: text, logs: list(struct({ aid: text, digest: bytes }), P2P_LIMITS.changesPerPage) }),
  ],
  heartbeat: ['keld/GetHeartbeat', struct({ session: text, nonce: bytes, after: uint })],
  replies: ['keld/GetReplies', struct({ aid: text })],
  push: ['keld/Push', struct({ items: list(gossipItem, 2048) })],
  changed: ['keld/Changed', struct({})],
});

export const feedResponse = union({
  done: ['keld/Done', struct({})],
  branches: ['keld/Branches', struct({ hashes: list(bytes, 4096) })],
  scanning: ['keld/Scanning', struct({})],
  /** `next` is where a further page starts, or empty. */
  changes: ['keld/Changes', struct({ changes, next: text })],
  heartbeat: ['keld/Heartbeat', struct({ number: uint, changes, hasMore: bool, isSigning: bool, signature })],
  replies: ['keld/Replies', struct({ messages: list(bytes, LIMITS.repliesPerAid) })],
  noSession: ['keld/NoSession', struct({})],
});

export type Change = Infer<typeof change>;
export type FeedRequest = Infer<typeof feedRequest>;
export type FeedResponse = Infer<typeof feedResponse>;
export type LogState = Infer<typeof logState>;
export type Listing = Infer<typeof listing>;
export type Hello = Infer<typeof hello>;
export type TransferHeader = Infer<typeof transferHeader>;
export type Request = Infer<typeof request>;
export type Response = Infer<typeof response>;
export type GossipItem = Infer<typeof gossipItem>;
export type ValueOf<Union extends { type: string; value: unknown }, Tag extends Union['type']> = Extract<
  Union,
  { type: Tag }
>['value'];
