import { NodeReplica } from '../../src/node/ports/p2p/replica.js';
import { CatchUp } from '../../src/node/witness/catch-up.js';
import { decode, encode } from '../../src/p2p/amino/index.js';
import type { Link, Misbehaviour } from '../../src/p2p/link.js';
import { request, type Request, response, type Response } from '../../src/p2p/messages.js';
import { Peer } from '../../src/p2p/peer.js';
import { witnessKey } from './keys.js';
import { scratchFolder } from './processes.js';
import { openDataFolder } from './parts.js';

type Tamper = (asked: Request, answer: Response) => Response | Promise<Response>;

/** A real node and store, whose wires are function calls that a test can cut, bend and count. */
export class SimulatedNode {
  readonly key = witnessKey();
  parts!: Awaited<ReturnType<typeof openDataFolder>>;
  peer!: Peer;
  readonly neighbours = new Set<SimulatedNode>();
  /** What this node has held against others. */
  readonly penalties: { against: SimulatedNode; error: Misbehaviour }[] = [];
  /** What others have asked of it. */
  readonly asked: Request[] = [];
  bytesExchanged = 0;
  /** Changes its answers. */
  tamper: Tamper = (_asked, answer) => answer;
  loses = () => false;
  /** Told of all that its key signs. */
  onSign: (bytes: Uint8Array) => void = () => undefined;
  /** The nodes that it catches up from after a restore. */
  namedPeers: SimulatedNode[] = [];
  readonly dir = scratchFolder();
  private catchUp!: CatchUp;
  private heard = new Set<Uint8Array>();

  private constructor(private readonly environment: Record<string, string>) {}

  static async start(environment: Record<string, string> = {}) {
    const node = new SimulatedNode(environment);
    await node.boot();
    return node;
  }

  get aid() {
    return this.key.text;
  }

  summary(aid: string) {
    return this.parts.store.summaries.get(aid);
  }

  /** Resolves when this node's first round with the other is over. Only this one pulls. */
  pullFrom(other: SimulatedNode) {
    const link: Link = {
      id: other.aid,
      key: other.parts.identity.key,
      penalise: (error) => this.penalties.push({ against: other, error }),
      request: async (asked) => {
        const sent = encode(request, asked);
        const received = decode(request, sent) as Exclude<Request, { type: 'hello' }>;
        if (!this.neighbours.has(other) || this.loses()) throw new Error('The request was lost.');
        other.asked.push(received);
        const answer = encode(
          response,
          await other.tamper(received, await other.peer.responder.respond(received, this.aid)),
        );
        this.bytesExchanged += sent.length + answer.length;
        return decode(response, answer);
      },
    };
    this.neighbours.add(other);
    return this.peer.sync.add(link);
  }

  connect(other: SimulatedNode) {
    return Promise.all([this.pullFrom(other), other.pullFrom(this)]);
  }

  disconnect(other: SimulatedNode) {
    for (const [from, to] of [
      [this, other],
      [other, this],
    ] as const) {
      from.neighbours.delete(to);
      from.peer.sync.remove(to.aid);
    }
  }

  async stop() {
    for (const other of this.neighbours) this.disconnect(other);
    this.catchUp.stop();
    this.peer.outbox.stop();
    this.parts.pipeline.stop();
    await this.parts.store.close();
    this.parts.recordFile.close();
  }

  async restart(whileStopped?: () => unknown) {
    await this.stop();
    await whileStopped?.();
    await this.boot();
  }

  private async boot() {
    this.parts = await openDataFolder(this.dir, this.environment, this.key);
    const replica = new NodeReplica(this.parts);
    this.peer = new Peer(replica, {
      network: 'simulated',
      publish: (shard, data) => this.flood(shard, data),
      onFailure: () => undefined,
    });
    replica.connect(this.peer);
    this.heard = new Set();

    const { signer } = this.parts.identity;
    const { sign } = signer;
    signer.sign = (bytes) => (this.onSign(bytes), sign(bytes));
    const { sync } = this.peer;
    const namedPeers = async () =>
      !(await Promise.all(this.namedPeers.map(({ aid }) => sync.catchUpWith(aid)))).includes(false);
    this.catchUp = new CatchUp(this.parts, {
      namedPeers,
      syncWith: (aid) => sync.catchUpWith(aid),
      ask: async () => false,
    });
    this.catchUp.start();
    this.parts.owed.start();
  }

  private flood(shard: string, data: Uint8Array) {
    this.heard.add(data);
    for (const other of this.neighbours) {
      if (other.heard.has(data) || this.loses()) continue;
      other.peer.inbox.receive(shard, data).work.catch(() => undefined);
      other.flood(shard, data);
    }
  }
}
