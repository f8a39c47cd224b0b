import type { LookupFunction } from 'node:net';
import type { Link } from '../link.js';
import type { Peer } from '../peer.js';
import type { Replica } from '../replica.js';

export interface Traced {
  readonly direction: 'in' | 'out';
  /** Empty for gossip that this node publishes. */
  readonly peer: string;
  readonly protocol: string;
  readonly bytes: number;
  /** The message as Amino JSON. */
  readonly message: () => unknown;
}

/** The network that operators form, on a port of its own. */
export interface PoolOptions {
  readonly listen: string;
  readonly announce: readonly string[];
  readonly peers: readonly string[];
  readonly discovery: boolean;
  /** Resolves a host that a peer has named to those of its addresses that may be dialled, and fails if none may. */
  readonly lookup: LookupFunction;
}

/** What a libp2p node needs from the network that it is part of. */
export interface HostContext {
  readonly seed: Uint8Array;
  readonly network: string;
  readonly peer: Peer;
  readonly replica: Replica;
  readonly stopping: AbortSignal;
  readonly refuses: (id: string) => boolean;
  readonly penaltyOf: (id: string) => number;
  /** Returns whether the link is taken. */
  readonly onLink: (link: Link) => boolean;
  readonly onUnlink: (link: Link) => void;
  /** Holds misbehaviour against a peer, and notes any other failure. */
  readonly blame: (id: string | undefined, error: unknown) => void;
  /** Whether a peer is still within its allowance of gossip, with these bytes. */
  readonly allowsGossip: (id: string, bytes: number) => boolean;
  readonly trace: (traced: Traced) => void;
  readonly log: (level: 'debug' | 'info' | 'warn', details: object, message: string) => void;
}
