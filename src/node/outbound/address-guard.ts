import { isIP } from 'node:net';
import { LOOPBACK, Ranges } from '../base/addresses.js';

/** The special-purpose ranges of the IANA registries, and the IPv6 ranges that can carry an IPv4 address in disguise. */
const NOT_PUBLIC = [
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '169.254.0.0/16', '172.16.0.0/12', '192.0.0.0/24', '192.0.2.0/24'],
  ...['192.168.0.0/16', '198.18.0.0/15', '198.51.100.0/24', '203.0.113.0/24', '224.0.0.0/3'],
  ...['::/96', '64:ff9b::/96', '64:ff9b:1::/48', '100::/64', '2001::/23', '2001:db8::/32', '2002::/16'],
  ...['fc00::/7', 'fe80::/10', 'fec0::/10', 'ff00::/8'],
  ...LOOPBACK,
];

const notPublic = new Ranges(NOT_PUBLIC);

/** Which addresses the node may connect to on a stranger's word. */
export class AddressGuard {
  private readonly allowed: Ranges;

  constructor(allowedRanges: readonly string[], allowLoopback: boolean) {
    this.allowed = new Ranges(allowLoopback ? [...allowedRanges, ...LOOPBACK] : allowedRanges);
  }

  permits(ip: string): boolean {
    return isIP(ip) !== 0 && (this.allowed.has(ip) || !notPublic.has(ip));
  }
}
