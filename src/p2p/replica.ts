import type { Signer } from '../kel/crypto/signatures.js';
import type { Ledger } from '../kel/ledger/ledger.js';
import type { Summary } from '../kel/ledger/summary.js';
import type { KeyEvent, Signed } from '../kel/messages.js';
import type { Outcome } from '../kel/outcome.js';

/** What a peer says about a log, before anything is verified. */
export interface Hint {
  readonly aid: string;
  readonly namesMe: boolean;
  readonly delegator: string | undefined;
}

/** How something came from a peer. */
export interface Source {
  /** `gossip` is gossipsub's, which this node's neighbours have heard too. */
  readonly via: 'gossip' | 'push' | 'sync';
  readonly isFound: boolean;
  /** The peer's AID. */
  readonly sender?: string | undefined;
}

/** All that the network needs from the node. */
export interface Replica {
  readonly aid: string;
  /** Used only for sign bytes, which no KERI message can be mistaken for. */
  readonly signer: Signer;
  /** For looking only. What is to be sent must come through `read` or `pages`. */
  readonly ledger: Ledger;
  /** Resolves once all that `work` saw is on disk. */
  read<T>(work: () => T): Promise<T>;
  pages(messages: Iterable<Buffer>): AsyncIterable<Buffer[]>;
  summary(aid: string): Summary | undefined;
  /** Whether peers may be told of this log. */
  shares(aid: string): boolean;
  /** The durable summaries of the shared logs under a path, in order. */
  summaries(path: string): AsyncIterable<[path: string, summary: Summary]>;
  /** An issuer's registry events, numbered in the order that this node took them. */
  registryEvent(issuer: string, number: number): Buffer | undefined;
  /** A signed key-state notice. */
  notice(aid: string): Buffer | undefined;
  isKept(aid: string): boolean;
  /** Every witness that a log has ever named. */
  witnessesOf(aid: string): readonly string[];
  /** The durable logs that have ever named a witness, in order, a page at a time. */
  logsOf(witness: string, after?: string): AsyncIterable<string[]>;
  readonly isWitness: boolean;
  /** False for a watcher, and for a witness that signs nothing. */
  isSigning(): boolean;
  /** Whether the node may have forgotten what it signed of this log. */
  isHeldBack(aid: string): boolean;
  followed(): readonly string[];
  isFollowed(aid: string): boolean;
  /** Whether the AID is watched by an OOBI under this URL. */
  isWatchedAt(aid: string, url: string): boolean;
  /** The shards of which the node keeps every log that the operator's peers have. */
  readonly wholeShards: readonly string[];
  wants(hint: Hint, source: Pick<Source, 'isFound'>): boolean;
  /** Gives the validator those messages that concern this log, with no more authority than the public port has. */
  take(aid: string, messages: readonly Signed[], source: Source): Promise<Outcome[]>;
  /** Told of each gossiped receipt for a log that this node holds, as news of where that witness stands. */
  heardReceipt(witness: string, event: KeyEvent): void;
  /** Runs the first fetch of a log, and afterwards drops the log if it proves to be none of this node's business. */
  introduce(aid: string, fetch: () => Promise<void>, source: Source): Promise<void>;
}
