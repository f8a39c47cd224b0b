import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import type { PoolOptions } from '../../../p2p/hosts/context.js';
import { Network } from '../../../p2p/network.js';
import { isLoopback } from '../../base/addresses.js';
import { OperatorError } from '../../base/errors.js';
import type { Config } from '../../config/config.js';
import { heartbeatMsOf } from '../../follow/witness-states.js';
import { AddressGuard } from '../../outbound/address-guard.js';
import { guardedLookup } from '../../outbound/guarded-lookup.js';
import { PortInUseError } from '../listening.js';
import { Dialler, type DiallerParts } from './dialler.js';
import { NodeReplica, type ReplicaParts } from './replica.js';
import type { Trace } from './trace.js';

interface PeeringParts extends ReplicaParts, DiallerParts {
  readonly trace: Trace;
}

/** For a node that only dials out. */
const ANY_LOCAL_PORT = '/ip4/127.0.0.1/tcp/0';

/** Undefined for a node that neither finds peers nor is given any. */
export function createPeering(parts: PeeringParts): Peering | undefined {
  return parts.config.discovery === 'on' || poolOf(parts.config) ? new Peering(parts) : undefined;
}

/** The network, joined to this node's settings, changes and watches. */
export class Peering extends Network {
  /** Absent with discovery off. */
  readonly dialler: Dialler | undefined;
  private readonly nodeReplica: NodeReplica;

  constructor(private readonly parts: PeeringParts) {
    const { config, identity, logger, trace } = parts;
    const replica = new NodeReplica(parts);
    super(replica, {
      // Derived, so that the peer id is stable and the witness's own key signs nothing that a stranger chooses.
      seed: hkdf(sha256, identity.seed, undefined, Buffer.from('keld libp2p identity 1'), 32),
      network: config.network,
      pool: poolOf(config),
      allowedPeers: config['allow-peer'],
      syncIntervalMs: config['sync-seconds'] * 1000,
      heartbeatIntervalMs: heartbeatMsOf(config),
      trace: trace.record,
      log: (level, details, message) => logger[level](details, message),
    });
    this.nodeReplica = replica;
    this.dialler = config.discovery === 'on' ? new Dialler(parts, this) : undefined;
  }

  override async start(): Promise<void> {
    const { config, watchList, admission, witnessStates } = this.parts;
    this.nodeReplica.connect(this.peer);
    witnessStates.countPeers(this.peer.sync);
    await super.start().catch((error: unknown) => {
      const reason = String(error).includes('EADDRINUSE')
        ? 'the port is already in use'
        : (/\bE[A-Z]{4,}\b/.exec(String(error))?.[0] ?? String(error).split('\n')[0]);
      const listen = config.p2p ?? ANY_LOCAL_PORT;
      const Failure = String(error).includes('EADDRINUSE') ? PortInUseError : OperatorError;
      throw new Failure(`Cannot listen on ${listen}: ${reason ?? ''}. Choose another address with --p2p.`);
    });
    watchList.onFollow((aid) => this.follow(aid));
    admission.on('widened', () => void this.peer.sync.round(true));
    await this.dialler?.start();
  }

  override stop(): Promise<void> {
    this.dialler?.stop();
    return super.stop();
  }
}

function poolOf(config: Config): PoolOptions | undefined {
  if (config.p2p === undefined && config.peer.length === 0) return undefined;
  const [listen, announce] = [config.p2p ?? ANY_LOCAL_PORT, config['p2p-announce']];
  const isLocal = [listen, ...announce, ...config.peer].every((address) => isLoopback(address.split('/')[2] ?? ''));
  const lookup = guardedLookup(new AddressGuard(config['outbound-allow'], isLocal));
  return { listen, announce, peers: config.peer, discovery: config.discovery === 'on', lookup };
}
