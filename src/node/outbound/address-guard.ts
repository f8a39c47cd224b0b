import { BlockList, isIP } from 'node:net';

export const LOOPBACK = ['127.0.0.0/8', '::1/128'];

/** The special-purpose ranges of the IANA registries, and the IPv6 ranges that can carry an IPv4 address in disguise. */
const NOT_PUBLIC = [
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '169.254.0.0/16', '172.16.0.0/12', '192.0.0.0/24', '192.0.2.0/24'],
  ...['192.168.0.0/16', '198.18.0.0/15', '198.51.100.0/24', '203.0.113.0/24', '224.0.0.0/3'],
  ...['::/96', '64:ff9b::/96', '64:ff9b:1::/48', '100::/64', '2001::/23', '2001:db8::/32', '2002::/16'],
  ...['fc00::/7', 'fe80::/10', 'fec0::/10', 'ff00::/8'],
  ...LOOPBACK,
];

/** An IPv4 range also matches that range's IPv4-mapped IPv6 addresses. */
export class Ranges {
  private readonly list = new BlockList();

  constructor(ranges: readonly string[]) {
    for (const range of ranges) {
      const [ip = '', bits = isIP(ip) === 4 ? '32' : '128'] = range.split('/');
      this.list.addSubnet(ip, Number(bits), familyOf(ip));
    }
  }

  has(ip: string): boolean {
    return isIP(ip) !== 0 && this.list.check(ip, familyOf(ip));
  }
}

function familyOf(ip: string): 'ipv4' | 'ipv6' {
  return isIP(ip) === 4 ? 'ipv4' : 'ipv6';
}

const loopback = new Ranges(LOOPBACK);
const notPublic = new Ranges(NOT_PUBLIC);

export function isLoopback(host: string): boolean {
  return host === 'localhost' || loopback.has(host);
}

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
