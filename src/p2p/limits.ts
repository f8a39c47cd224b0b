const KIB = 1024;
const MIB = 1024 * KIB;
const SECOND = 1000;

/** Bounds on what peers can make a node do. docs/limits.md explains them. */
export const P2P_LIMITS = {
  connections: 300,
  requestsPerPeer: 32,
  requestBytes: 256 * KIB,
  responseBytes: 4 * MIB,
  requestMs: 10 * SECOND,
  /** A response that lists things stops adding to the list at this size. */
  pageBytes: 512 * KIB,
  gossipBytes: 256 * KIB,
  gossipBytesPerPeerSecond: 16 * MIB,
  gossipQueue: 20_000,
  partBytes: 64 * KIB,
  /** A transfer ends with the event that takes it past this size. */
  segmentBytes: 2 * MIB,
  transferBytes: 5 * MIB,
  transferCacheBytes: 32 * MIB,
  peersPerTransfer: 4,
  repairsPerPeer: 4,
  hintsWaiting: 4096,
  holdingsPerRequest: 512,
  leavesPerRequest: 8,
  /** A peer whose penalties reach this is dropped. A forgery costs `forgery`, and a claim that it cannot back up costs 1. */
  penalty: { ban: 12, forgery: 5, halfLifeMs: 60 * SECOND, banMs: 600 * SECOND },
  redialMs: 2 * SECOND,
} as const;
