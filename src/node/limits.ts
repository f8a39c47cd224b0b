import type { EscrowLimits } from '../kel/validator/escrow.js';

const MIB = 1 << 20;
const SECOND = 1000;
const HOUR = 3600 * SECOND;

/** The daemon's fixed bounds. Those on one message are in kel/limits.ts, and docs/limits.md explains both. */
export const NODE_LIMITS = {
  /** keripy clients put a message's attachments in one header line of up to 64 KiB. */
  headerBytes: 128 * 1024,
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
  unbudgetedBytes: 16 * 1024,
  stalledSenderMs: 30 * SECOND,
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
  /** Clients can add watches until there are this many. The operator can always add more. */
  watchesForClients: 10_000,
  clientsPerWatch: 256,
  polledBytes: 4 * MIB,
  outboundMs: 10 * SECOND,
  outboundResponseBytes: 64 * 1024,
  outboundQueueBytes: 32 * MIB,
  outboundOrigins: 256,
  outboundRetryMs: [SECOND, 5 * SECOND],
  outboundPauseMs: 30 * SECOND,
} as const;

export const ESCROW_LIMITS: EscrowLimits = {
  signed: { count: 50_000, bytes: 64 * MIB, ageMs: 7 * 24 * HOUR },
  claimed: { count: 10_000, bytes: 16 * MIB, ageMs: HOUR },
  stranger: { count: 10_000, bytes: 16 * MIB, ageMs: HOUR },
};
