import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import type { Config } from '../config/config.js';
import { Ranges } from '../base/addresses.js';
import { recentMap } from '../base/recent-map.js';

interface Bucket {
  tokens: number;
  at: number;
}

/** What one connection to a public port has taken of the node. */
export interface Pass {
  /** Set if the connection is one too many. */
  readonly refusal: Refusal | undefined;
  /** Charges the sender, or returns how many seconds it must wait. What is `alreadyTaken` is charged all the same. */
  spend(bytes: number, forwardedFor?: string, alreadyTaken?: boolean): number;
  /** The sender's address, or undefined if it is exempt from limits. */
  sender(forwardedFor?: string): string | undefined;
  /** Takes bytes from the budget for buffering, or with a negative number gives them back. False if there is no room. */
  buffer(bytes: number): boolean;
  close(): void;
}

/** Shares out connections, requests and memory among the addresses that use the public ports. */
export class Throttle {
  private readonly exempt: Ranges;
  private readonly proxies: Ranges;
  private readonly rate: number;
  private readonly buckets = recentMap<Bucket>(NODE_LIMITS.ratedAddresses);
  private readonly connections = new Map<string | undefined, number>();
  private open = 0;
  private buffered = 0;

  constructor(
    config: Pick<Config, 'rate-limit' | 'rate-exempt' | 'trusted-proxy'>,
    private readonly clock: () => number = () => performance.now(),
  ) {
    this.exempt = new Ranges(config['rate-exempt']);
    this.proxies = new Ranges(config['trusted-proxy']);
    this.rate = config['rate-limit'];
  }

  admit(address = ''): Pass {
    const isProxy = this.proxies.has(address);
    const own = this.clientOf(address);
    const counted = isProxy ? undefined : own;
    const fromThere = this.count(counted, 1);
    let [held, closed] = [0, false];
    const buffer = (bytes: number): boolean => {
      if (closed || (bytes > 0 && this.buffered + bytes > NODE_LIMITS.bufferedBytes)) return false;
      held += bytes;
      this.buffered += bytes;
      return true;
    };
    const sender = (forwardedFor?: string): string | undefined =>
      isProxy && forwardedFor ? this.behindProxies(forwardedFor, own) : own;
    return {
      sender,
      refusal: this.refusalOf(counted === undefined ? 0 : fromThere),
      spend: (bytes, forwardedFor, alreadyTaken = false) =>
        this.spend(sender(forwardedFor), Math.max(1, bytes / 1024), alreadyTaken),
      buffer,
      close: () => {
        buffer(-held);
        closed = true;
        this.count(counted, -1);
      },
    };
  }

  private count(client: string | undefined, change: number): number {
    const count = (this.connections.get(client) ?? 0) + change;
    if (count > 0) this.connections.set(client, count);
    else this.connections.delete(client);
    this.open += change;
    return count;
  }

  private refusalOf(fromOneAddress: number): Refusal | undefined {
    const { connections, connectionsPerAddress } = NODE_LIMITS;
    if (this.open > connections)
      return new Refusal('overloaded', `The node has its limit of ${connections} connections.`);
    if (fromOneAddress <= connectionsPerAddress) return undefined;
    return new Refusal('rate-limited', `One address may have at most ${connectionsPerAddress} connections.`);
  }

  private spend(client: string | undefined, cost: number, alreadyTaken: boolean): number {
    if (client === undefined || this.rate === 0) return 0;
    const [now, full] = [this.clock(), this.rate * NODE_LIMITS.burstSeconds];
    const bucket = this.buckets.get(client) ?? { tokens: full, at: now };
    this.buckets.set(client, bucket);
    bucket.tokens = Math.min(full, bucket.tokens + ((now - bucket.at) / 1000) * this.rate);
    bucket.at = now;
    const wait = Math.max(0, 1 - bucket.tokens) / this.rate;
    if (wait === 0 || alreadyTaken) bucket.tokens -= cost;
    return wait;
  }

  /** Each proxy appends the address that it saw, so all before the last untrusted one is the client's own claim. */
  private behindProxies(forwardedFor: string, fallback: string | undefined): string | undefined {
    const hops = forwardedFor.split(',').map((hop) => hop.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2'));
    const client = hops.findLast((hop) => !this.proxies.has(hop)) ?? hops[0] ?? '';
    return isIP(client) === 0 ? fallback : this.clientOf(client);
  }

  /** Undefined for one that is exempt. An IPv6 host has a whole /64 to choose from. */
  private clientOf(address: string): string | undefined {
    if (this.exempt.has(address)) return undefined;
    if (isIP(address) !== 6) return address;
    const parsed = ipaddr.process(address.replace(/%.*/, ''));
    return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(':') : parsed.toString();
  }
}
