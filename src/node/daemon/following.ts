import { Confirmations } from '../follow/confirmations.js';
import { Follower, type FollowerParts } from '../follow/follower.js';
import { SealedEvents } from '../follow/sealed-events.js';
import { Servers } from '../follow/servers.js';
import { Sources } from '../follow/sources.js';
import { WitnessStates } from '../follow/witness-states.js';

type Made = 'servers' | 'sources' | 'witnessStates' | 'confirmations' | 'sealedEvents';

/** The parts that follow logs at other nodes. */
export function createFollowing(parts: Omit<FollowerParts, Made>): Pick<FollowerParts, Made> & { follower: Follower } {
  const { config, ledger, watchList, identity } = parts;
  const servers = new Servers(config);
  const sources = new Sources(ledger, watchList, identity.aid);
  const witnessStates = new WitnessStates({ ...parts, servers, sources, ownAid: identity.aid });
  const confirmations = new Confirmations(ledger, sources, witnessStates);
  const made = { servers, sources, witnessStates, confirmations, sealedEvents: new SealedEvents(parts) };
  return { ...made, follower: new Follower({ ...parts, ...made }) };
}
