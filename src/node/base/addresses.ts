import { BlockList, isIP } from 'node:net';

export const LOOPBACK = ['127.0.0.0/8', '::1/128'];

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

export function isLoopback(host: string): boolean {
  return host === 'localhost' || loopback.has(host);
}
