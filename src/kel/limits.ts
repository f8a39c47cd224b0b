// Every fixed limit of every layer, so that they can be read together. Each is well above real use.
// docs/limits.md lists them, with the memory that they imply.

const KIB = 1024;
const MIB = 1024 * KIB;
const SECOND = 1000;
const HOUR = 3600 * SECOND;
const DAY_SECONDS = 86_400;

/** One message, and one log. */
export const LIMITS = {
  bodyBytes: MIB,
  attachmentBytes: MIB,
  nesting: 64,
  /** Of a body's maps and lists, or of attachments' groups and primitives: so many, and one more for each so many bytes. */
  smallPieces: { free: 1024, bytesEach: 12 },
  /** How often a message on a socket is judged before its attachments are known to have ended. */
  earlyDeliveries: 4,
  keys: 1024,
  /** In one list. Each costs dozens of times an Ed25519 key to check. */
  ecdsaKeys: 128,
  /** In a rotation of a draft log, unless it had more before. Many more would let anyone open its XOR commitment. */
  draftRotationKeys: 12,
  witnesses: 256,
  delegationDepth: 2048,
  weightDigits: 20,
  /** After this many bad signatures, the rest of a message's signatures are not checked. */
  badSignatures: 64,
  /** Signatures on one event by parties that are neither its controller nor its witnesses. */
  endorsements: 32,
  /** Past this many, a log keeps a new duplicity proof only if it is graver than those it has. */
  forks: 64,
  repliesPerAid: 128,
  registriesPerCredential: 16,
  topicsPerQuery: 64,
  urlLength: 2048,
  didLength: 1024,
  /** In one designated-aliases credential. */
  aliases: 256,
  /** What a relying party asks to have signatures checked on. */
  signedBytes: 16 * MIB,
  signedHeaderLength: 8 * KIB,
} as const;

/** The daemon's ports, mail and outbound requests. The quotas for guests, mailboxes, rate and disk are settings. */
export const NODE_LIMITS = {
  /** keripy clients put a message's attachments in one header line of up to 64 KiB. */
  headerBytes: 128 * KIB,
  streamBytes: 16 * MIB,
  rpcRequestBytes: 64 * MIB,
  rpcLogBytes: 256 * MIB,
  rpcBatchCalls: 100,
  smallFileBytes: MIB,
  /** A JSON document that holds a stream in a string is read whole. */
  wrappedStreamBytes: 64 * MIB,
  /** Past this, `keld verify` keeps what it has read in a temporary folder. */
  verifiedInMemoryBytes: 4 * MIB,
  inspectedBytes: 32 * MIB,
  connections: 4096,
  connectionsPerAddress: 256,
  /** A connection past a limit is held this long, so that it can be told why. */
  refusedConnectionMs: SECOND,
  requestsPerConnection: 64,
  /** An address may spend this many seconds of its rate at once. Each KiB that it sends costs as much as a request. */
  burstSeconds: 20,
  ratedAddresses: 100_000,
  /** All that has been received of large requests and TCP messages that are not done with. */
  bufferedBytes: 128 * MIB,
  /** What one request may hold outside that budget, so that large ones cannot shut out ordinary ones. */
  unbudgetedBytes: 16 * KIB,
  stalledSenderMs: 30 * SECOND,
  answersPerConnection: 8,
  alerts: 10_000,
  /** What the console and the commands can list. Totals count the rest too. A watched log's fork is always listed. */
  forkedLogsListed: 100_000,
  aidsListedByStatus: 10_000,
  witnessesListed: 10_000,
  watchFileBytes: 32 * MIB,
  pastedBytes: MIB,
  storeCacheBytes: 8 * MIB,
  tenants: 2000,
  allowedPerTenant: 10_000,
  /** Of requests under way, mailbox streams among them. */
  connectionsPerTenant: 1024,
  /** These two are for the stores of all tenants together. */
  tenantCacheBytes: 24 * MIB,
  tenantWriteBufferBytes: 32 * MIB,
  /** The part of each of a node's escrow limits that a tenant has. */
  tenantEscrowShare: 1 / 16,
  /** The wait before a tenant that has failed is started again. */
  tenantRetryMs: { least: SECOND, most: 300 * SECOND },
  /** The other tables are checked in the background. */
  tableBytesCheckedAtStart: 32 * MIB,
  problemsNoted: 20,
  /** How long an event waits for its log to be released from a hold, before it is refused. */
  heldEventMs: 5 * SECOND,
  backups: 2,
  backupPauseMs: 120 * SECOND,
  /** A keripy client never reconnects, and leaves its socket idle while other witnesses answer. */
  idleConnectionMs: 600 * SECOND,
  requestMs: 300 * SECOND,
  stalledReaderMs: 30 * SECOND,
  /** After this many unreadable messages, a stream from the public is read no further. */
  faultsPerStream: 100,
  /** An event-stream line, `data: ` included, may have 65,536 bytes before keripy clients fail on it. */
  mailBytes: 65_528,
  /** Made-up topics with unread mail, and in all: a topic's numbering is kept for good. */
  customTopics: 32,
  customTopicsEver: 512,
  readersPerMailbox: 64,
  /** How long a mailbox query may wait for keys that prove its signer. Clients ask again after this long. */
  unprovedReaderMs: 30 * SECOND,
  waitingQueries: 10_000,
  waitingQueriesPerSigner: 64,
  queryBytes: 8192,
  queryWaitMs: 300 * SECOND,
  /** How much of the guest quota one guest may use. */
  guestShare: 1 / 8,
  /** How far past its quota an AID's rotations and forks are still stored. */
  quotaReserve: 1 / 8,
  /** AIDs that are blocked, or were erased. */
  blocks: 100_000,
  /** Whose recent writes are counted. */
  activeAids: 10_000,
  secondFactor: {
    /** How far a code's time may be behind the node's clock, and ahead of it. */
    codeAgeMs: 600 * SECOND,
    codeAheadMs: 60 * SECOND,
    waitingCodes: 10_000,
    replayedGuesses: 10,
    wrongCodes: [
      { ms: HOUR, perEvent: 5, perGroup: 10 },
      { ms: 24 * HOUR, perEvent: 10, perGroup: 20 },
    ],
  },
  /** Clients can add watches until there are this many. The operator can always add more. */
  watchesForClients: 10_000,
  clientsPerWatch: 256,
  /** One answer about a log, decompressed. What came before the limit is kept, and the next request carries on. */
  answerBytes: 1024 * MIB,
  answerMs: 600 * SECOND,
  /** An answer is judged in batches of this size, or of what came in a second. */
  answerBatchBytes: 256 * KIB,
  oobisPerPage: 16,
  oobisPerWatch: 4,
  /** Logs that wait to be asked about at one server, ahead of its round. */
  visitsWaiting: 10_000,
  /** After a restore, the search for a log that the node does not hold. */
  lostLogSearch: { witnesses: 8, atOnce: 16 },
  /** Logs that are followed because this node is their mailbox. */
  followedMailboxes: 10_000,
  /** In one log, seals whose registry events are still being asked for. The oldest make way. */
  soughtSeals: 10_000,
  /** The longest that a caller waits for a state to be confirmed. */
  confirmationMs: 10 * SECOND,
  retryAfterMs: { usual: 5 * SECOND, most: HOUR },
  outboundMs: 10 * SECOND,
  /** To connect to one of a host's addresses, unless it is the last. */
  outboundAttemptMs: 2 * SECOND,
  proxiedAddresses: 4,
  outboundResponseBytes: 64 * KIB,
  outboundQueueBytes: 32 * MIB,
  /** One run of `keld resolve`. `answerBytes` counts the message bodies from one source. */
  resolve: { seconds: 60, mostSeconds: 3600, answerBytes: 64 * MIB, answers: 2048 },
  /** The same, when the public asks a node that may fetch. */
  didFetch: { ms: 15 * SECOND, answerBytes: 2 * MIB, answers: 32, atOnce: 8 },
  outboundRedirects: 5,
  outboundOrigins: 256,
  outboundRetry: { retries: 2, minTimeout: SECOND, factor: 5 },
  outboundPauseMs: 30 * SECOND,
  /** How long another node has to take each message of an answer, and the first of them while others could be tried. */
  deliveryMs: 60 * SECOND,
  shortDeliveryMs: 2 * SECOND,
} as const;

/**
 * Each tier has its own budget, so that a flood in one displaces nothing in another. A `signed` message has a valid
 * signature of an AID that the node keeps, a `claimed` one only names such an AID, and the rest are `stranger`s.
 */
export type Tier = 'signed' | 'claimed' | 'stranger';

export interface TierLimits {
  readonly count: number;
  readonly bytes: number;
  readonly ageMs: number;
}

export type EscrowLimits = Record<Tier, TierLimits>;

export const ESCROW_LIMITS: EscrowLimits = {
  signed: { count: 50_000, bytes: 64 * MIB, ageMs: 7 * 24 * HOUR },
  claimed: { count: 10_000, bytes: 16 * MIB, ageMs: HOUR },
  stranger: { count: 10_000, bytes: 16 * MIB, ageMs: HOUR },
};

/** What peers can make a node do. */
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
  /** A node with more peers than this in the pool does not list them, and its gossip is always relayed. */
  audience: 32,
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
  /** Connections that have not finished their handshake. One more ends the oldest from the busiest address. */
  handshakes: 256,
  /** When a peer connects again, its earlier connection has this long to show that it is alive. */
  probeMs: 3 * SECOND,
  /** Connections to the public port's peer route from one address. */
  foundPeersPerAddress: 16,
  /** Witnesses whose locations the node tries, and those of them that it stays connected to. */
  locations: 10_000,
  dialledPeers: 200,
  dialsPerSecond: 10,
  /** The wait before a location is tried again: at most, if it was keld or cannot be reached; and if it is not keld. */
  locationRetryMs: { keld: 10 * SECOND, unreachable: 300 * SECOND, notKeld: 1800 * SECOND },
  webSocketFrameBytes: 256 * KIB,
  /** Of a log's past and present witnesses, the latest so many count as named by it. */
  witnessesRemembered: 1024,
  /** AIDs that one peer may subscribe to. Found peers also share that many, beyond a few each that are always free. */
  subscriptions: 1_000_000,
  freeSubscriptions: 1024,
  /** Heads remembered from one peer, of logs that were not subscribed to by AID. */
  headsPerPeer: 200_000,
  heartbeatMs: 5 * SECOND,
  /** A stream that serves many requests is kept this long after one, and its other end waits twice as long. */
  idleStreamMs: 30 * SECOND,
  changesPerPage: 1000,
  pushQueueBytes: 2 * MIB,
  /** Changes that a peer has not collected. With more, its session ends. */
  changesWaiting: 100_000,
  /** Up to this many logs are asked for by AID where otherwise a whole store would be compared. */
  fewLogs: 64,
} as const;

/** Credentials and proofs. The first three are built into the circuits. */
export const ATTEST_LIMITS = {
  credentialsPerProof: 3,
  issuersPerQuorum: 7,
  /** Of a count or a time. */
  numberBits: 48,
  trustedIssuers: 64,
  signatures: 1024,
  proofLength: 64 * KIB,
  metadataFields: 32,
  metadataLength: 64 * KIB,
  callLength: 8 * KIB,
  zkAppArguments: 64,
  keyFileHeaderBytes: 16 * KIB,
  credentialSeconds: 366 * DAY_SECONDS,
  requestSeconds: DAY_SECONDS,
  bindingSeconds: DAY_SECONDS,
  /** How far two nodes' clocks may differ. */
  skewSeconds: 300,
  /** Requests and bindings that have not expired. */
  nonces: 10_000,
  queuedSignatures: 256,
  queuedProofs: 32,
  taskMs: 900 * SECOND,
  /** Each is a journal entry that a peer can cause. Those that the operator did not name also share the second limit. */
  sharesPerMinute: 60,
  unnamedSharesPerMinute: 600,
} as const;

/** What a proof of a log's lineage covers. All of these are built into its circuit. */
export const LINEAGE_LIMITS = {
  eventBytes: 2 * KIB,
  events: 65_535,
  /** And as many next digests. */
  keys: 16,
  /** Cut and added together. */
  witnesses: 37,
} as const;
