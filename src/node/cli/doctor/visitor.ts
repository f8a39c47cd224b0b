import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import type { OutgoingHttpHeaders } from 'node:http';
import { connect } from 'node:net';
import { AddressGuard } from '../../outbound/address-guard.js';
import { ForbiddenAddressError, OutboundClient, type OutboundResponse } from '../../outbound/client.js';
import { openWebSocket } from '../../outbound/websocket.js';

const DEADLINE_MS = 5000;
const NEVER = new AbortController().signal;

/** Calls on a node as a client would. What a node advertises is a stranger's word, so it passes the address guard. */
export class Visitor {
  private readonly client: OutboundClient;

  private constructor(private readonly guard: AddressGuard) {
    this.client = new OutboundClient(guard, DEADLINE_MS);
  }

  /** Beside public addresses, it may reach the hosts of URLs that the operator typed, and the ranges allowed. */
  static async trusting(typed: readonly URL[], allowed: readonly string[]): Promise<Visitor> {
    const addresses = await Promise.all(typed.map((url) => addressesOf(url).catch(() => [])));
    return new Visitor(new AddressGuard([...allowed, ...addresses.flat()], false));
  }

  get(url: URL, headers?: OutgoingHttpHeaders): Promise<OutboundResponse> {
    return this.client.request({ url, method: 'GET', headers }, NEVER);
  }

  /** Opens a WebSocket, and closes it. */
  async upgrade(url: URL): Promise<void> {
    (await openWebSocket(this.client, { url }, NEVER)).socket.terminate();
  }

  /** Opens a TCP connection, and closes it. */
  async knock(url: URL): Promise<void> {
    const host = (await addressesOf(url)).find((address) => this.guard.permits(address));
    if (host === undefined) throw new ForbiddenAddressError(`${url.hostname} is not a public address.`);
    const socket = connect({ host, port: Number(url.port), signal: AbortSignal.timeout(DEADLINE_MS) });
    await once(socket, 'connect').finally(() => socket.on('error', () => undefined).destroy());
  }
}

export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

async function addressesOf(url: URL): Promise<string[]> {
  return (await lookup(hostOf(url), { all: true })).map(({ address }) => address);
}
