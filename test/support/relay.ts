import { connect, createServer, type Socket } from 'node:net';
import { freePort } from './processes.js';

const relays = new Set<Relay>();

export function closeRelays() {
  for (const relay of relays) relay.close();
}

/** A TCP relay on loopback, which counts bytes and can cut or silence its connections. */
export class Relay {
  bytes = 0;
  accepted = 0;
  /** How many requests for a log it has passed on. */
  polls = 0;
  isRefusing = false;
  readonly pairs = new Set<[Socket, Socket]>();
  private readonly silenced: Socket[] = [];
  private readonly server = createServer({ noDelay: true }, (client) => this.join(client));

  private constructor(
    readonly port: number,
    public target: number,
  ) {}

  static async to(target: number) {
    const relay = new Relay(await freePort(), target);
    await new Promise<void>((resolve) => relay.server.listen(relay.port, '127.0.0.1', resolve));
    relays.add(relay);
    return relay;
  }

  cut() {
    for (const socket of [...this.pairs].flat()) socket.destroy();
  }

  /** As when a machine loses power: nothing more passes, and neither end is told. */
  silence() {
    for (const socket of [...this.pairs].flat())
      this.silenced.push(socket.unpipe().removeAllListeners('close').resume());
    this.pairs.clear();
  }

  close() {
    relays.delete(this);
    this.server.close();
    this.cut();
    for (const socket of this.silenced) socket.destroy();
  }

  private join(client: Socket) {
    if (this.isRefusing) return void client.destroy();
    this.accepted++;
    const pair: [Socket, Socket] = [client, connect({ port: this.target, host: '127.0.0.1', noDelay: true })];
    this.pairs.add(pair);
    client.on('data', (chunk) => (this.polls += Number(chunk.includes('GET /log?'))));
    for (const [from, to] of [pair, pair.toReversed()] as (typeof pair)[]) {
      from.on('error', () => undefined).on('data', ({ length }) => (this.bytes += length));
      from.on('close', () => (to.destroy(), this.pairs.delete(pair))).pipe(to, { end: false });
    }
  }
}
