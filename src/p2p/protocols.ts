import { PROTOCOL_VERSION } from './messages.js';

/** Each name holds the network's, so nodes of different networks have no protocol in common. */
export function namesOf(
  network: string,
): Record<'sync' | 'feed' | 'keptFeed' | 'dht', string> & { topic(shard: string): string } {
  const name = (what: string): string => `/keld/${network}/${what}/${PROTOCOL_VERSION}`;
  return {
    sync: name('sync'),
    feed: name('feed'),
    keptFeed: `/keld/${network}/feed/1.1.0`,
    dht: name('kad'),
    topic: (shard) => `${name('gossip')}/${shard}`,
  };
}

/** The network of a peer that speaks these protocols, if it is a keld node. */
export function networkOf(protocols: readonly string[]): string | undefined {
  return protocols.map((protocol) => /^\/keld\/([\w.-]{1,64})\/sync\//.exec(protocol)?.[1]).find(Boolean);
}
