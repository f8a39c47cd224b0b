import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';

/** Sends bytes to a TCP port, and returns all that comes back before it closes. */
export function exchange(url: string, bytes: Buffer | string) {
  const { hostname, port } = new URL(url);
  return buffer(connect(Number(port), hostname).end(bytes));
}
