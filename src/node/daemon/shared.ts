import type { Logger } from 'pino';
import { isLoopback } from '../base/addresses.js';
import type { Config } from '../config/config.js';
import { DiskGuard } from '../core/disk-guard.js';
import { SignaturePool } from '../ingest/signatures/pool.js';
import { AddressGuard } from '../outbound/address-guard.js';
import { OutboundClient } from '../outbound/client.js';
import { ESCROW_LIMITS, type EscrowLimits, NODE_LIMITS, type TierLimits } from '../../kel/limits.js';
import { SharedMemory } from '../../store/memory-budget.js';
import type { Metrics } from '../ops/metrics.js';

/** The parts that a process has one of, however many identities it serves. */
export interface Shared {
  readonly guard: AddressGuard;
  readonly client: OutboundClient;
  readonly disk: DiskGuard;
  readonly pool: SignaturePool;
  /** Absent for the node's own identity. */
  readonly ofTenants?: {
    readonly metrics: Metrics;
    readonly memory: SharedMemory;
    readonly escrowLimits: EscrowLimits;
  };
}

export function createShared(config: Config, logger: Logger): Shared {
  const guard = new AddressGuard(config['outbound-allow'], isLocalOnly(config));
  return {
    guard,
    client: new OutboundClient(guard, undefined, config),
    disk: new DiskGuard(config['data-dir'], config['min-free-bytes']),
    pool: new SignaturePool((error) => logger.warn({ err: error }, 'Verifying on the main thread alone')),
  };
}

export function sharedByTenants(shared: Shared, metrics: Metrics): Shared {
  const share = ({ count, bytes, ageMs }: TierLimits): TierLimits => ({
    count: count * NODE_LIMITS.tenantEscrowShare,
    bytes: bytes * NODE_LIMITS.tenantEscrowShare,
    ageMs,
  });
  const { signed, claimed, stranger } = ESCROW_LIMITS;
  const escrowLimits = { signed: share(signed), claimed: share(claimed), stranger: share(stranger) };
  return { ...shared, ofTenants: { metrics, memory: new SharedMemory(), escrowLimits } };
}

/** No stranger can reach such a node, so it may follow its neighbours' loopback URLs. */
function isLocalOnly({ http, tcp, p2p, peer, 'public-url': publicUrls }: Config): boolean {
  const isLocalNetwork = [p2p ?? [], peer].flat().every((address) => isLoopback(address.split('/')[2] ?? ''));
  return (
    isLocalNetwork &&
    publicUrls.length === 0 &&
    isLoopback(http.host) &&
    (typeof tcp !== 'object' || isLoopback(tcp.host))
  );
}
