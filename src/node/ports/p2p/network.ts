import type { Logger } from 'pino';
import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { SHARDS, shardOf } from '../../../p2p/gossip/topics.js';
import type { Network } from '../../../p2p/network.js';
import { OperatorError } from '../../base/errors.js';
import { isLoopback } from '../../base/addresses.js';
import { AddressGuard } from '../../outbound/address-guard.js';
import { NodeReplica, type ReplicaParts } from './replica.js';
import type { Trace } from './trace.js';

interface NetworkParts extends ReplicaParts {
  readonly trace: Trace;
  readonly logger: Logger;
}

/** For a node that only dials out. */
const ANY_LOCAL_PORT = '/ip4/127.0.0.1/tcp/0';

/** Joins the network, if the node has a p2p address or any peer. Otherwise libp2p is not even loaded. */
export async function startNetwork(parts: NetworkParts): Promise<Network | undefined> {
  const { config, identity, logger, watchList, trace, admission } = parts;
  if (config.p2p === undefined && config.peer.length === 0) return undefined;
  const listen = config.p2p ?? ANY_LOCAL_PORT;
  const isLocal = [listen, ...config.peer].every((address) => isLoopback(address.split('/')[2] ?? ''));
  const guard = new AddressGuard(config['outbound-allow'], isLocal && config['p2p-announce'].length === 0);
  const replica = new NodeReplica(parts);
  const network = new (await import('../../../p2p/network.js')).Network(replica, {
    // Derived, so that the peer id is stable and the witness's own key signs nothing that a stranger chooses.
    seed: hkdf(sha256, identity.seed, undefined, Buffer.from('keld libp2p identity 1'), 32),
    network: config.network,
    listen,
    announce: config['p2p-announce'],
    peers: config.peer,
    allowedPeers: config['allow-peer'],
    discovery: config.discovery === 'on',
    syncIntervalMs: config['sync-seconds'] * 1000,
    mayDial: (ip) => guard.permits(ip),
    trace: trace.record,
    log: (level, details, message) => logger[level](details, message),
  });
  replica.connect(network.peer);

  // Any AID may come to name a witness, so a witness hears every shard.
  const shards = (): readonly string[] =>
    config.role === 'witness' || watchList.all ? SHARDS : watchList.followed().map(shardOf);
  try {
    await network.start(shards());
  } catch (error) {
    await network.stop();
    const reason = String(error).includes('EADDRINUSE')
      ? 'the port is already in use'
      : (/\bE[A-Z]{4,}\b/.exec(String(error))?.[0] ?? String(error).split('\n')[0]);
    throw new OperatorError(`Cannot listen on ${listen}: ${reason ?? ''}. Choose another address with --p2p.`);
  }
  let joining = false;
  watchList.onFollow((aid) => {
    void network.peer.sync.fetch(aid);
    if (joining) return;
    joining = true;
    setImmediate(() => {
      joining = false;
      network.join(shards());
    });
  });
  admission.on('widened', () => void network.peer.sync.round(true));
  return network;
}
