import type { Socket } from 'node:net';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { aidIn } from '../../../kel/did/did.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { Refusal } from '../../../kel/refusal.js';
import type { Admission } from '../../core/admission.js';
import type { Identity } from '../../core/identity.js';
import type { Config } from '../../config/config.js';
import { hasChosen } from '../../mail/routing.js';

/** Only a non-transferable AID can be a witness or a watcher. */
const NODE_AID = /^B[\w-]{43}$/;

/** The parts of the identity that a request is for: a tenant's, or the node's own. */
export type PartsOf<Parts> = (request: FastifyRequest) => Parts;

/** The node's tenants, as a port sees them. */
export interface Destinations<Parts> {
  /** The node has never had a tenant. */
  readonly isEmpty: boolean;
  /** Whether an AID is a tenant, or once was. */
  knows(aid: string): boolean;
  running(aid: string): Parts | undefined;
  /** Refuses unless the AID is a tenant that can run. */
  open(aid: string): Promise<Parts>;
  /** A tenant that is a witness or the mailbox of an AID. */
  serving(aid: string): Promise<string | undefined>;
}

export interface DestinationParts {
  readonly identity: Identity;
  readonly ledger: Ledger;
  readonly admission: Admission;
  readonly config: Config;
}

/** The connections that wait for one tenant's answers. They are capped, so that one tenant cannot have all of the node's. */
export class Clients {
  private readonly sockets = new Set<Socket>();

  admit({ raw, request }: FastifyReply): void {
    const [{ socket }, most] = [request.raw, NODE_LIMITS.connectionsPerTenant];
    // A response that is queued behind another on its socket never closes by itself.
    if (this.sockets.size >= most) for (const each of this.sockets) if (each.destroyed) this.sockets.delete(each);
    if (this.sockets.size >= most) throw new Refusal('busy', `One tenant may have at most ${most} requests under way.`);
    this.sockets.add(socket);
    raw.once('close', () => this.sockets.delete(socket));
  }

  /** A mailbox stream would otherwise wait for ever. */
  stop(): void {
    for (const socket of this.sockets) socket.destroy();
  }
}

/** Finds the identity that each request is for. */
export class Router<Parts extends DestinationParts> {
  private readonly chosen = new WeakMap<FastifyRequest, Parts>();

  constructor(
    app: FastifyInstance,
    private readonly own: Parts,
    private readonly tenants: Destinations<Parts & { readonly clients: Clients }>,
  ) {
    app.addHook('preHandler', (request, reply, done) => {
      const named = tenants.isEmpty ? undefined : this.namedBy(request);
      const running = named === undefined ? undefined : tenants.running(named);
      if (running) this.choose(reply, running);
      const rest = running || tenants.isEmpty ? undefined : this.find(reply, named);
      if (rest) rest.then(() => done(), done);
      else done();
    });
  }

  readonly partsOf: PartsOf<Parts> = (request) => this.chosen.get(request) ?? this.own;

  /** For a request that names its destination only in its body. */
  readonly sendTo = async (aid: string, reply: FastifyReply): Promise<void> => {
    if (!this.chosen.has(reply.request) && this.tenants.knows(aid)) this.choose(reply, await this.tenants.open(aid));
  };

  /** An OOBI's path outranks the header. Undefined if the request names no witness or watcher. */
  private namedBy(request: FastifyRequest): string | undefined {
    const { aid, eid } = oobiOf(request);
    const inPath = [aid, eid].find((each) => each && (each === this.own.identity.aid || this.tenants.knows(each)));
    const header = request.headers['cesr-destination'];
    return inPath ?? (typeof header === 'string' && NODE_AID.test(header) ? header : undefined);
  }

  /** Undefined if the request is for the node itself. */
  private find(reply: FastifyReply, named: string | undefined): Promise<void> | undefined {
    const { identity, ledger, admission, config } = this.own;
    if (named === identity.aid) return undefined;
    if (named !== undefined) return this.tenants.open(named).then((parts) => this.choose(reply, parts));
    const { aid } = oobiOf(reply.request);
    if (aid === undefined) return undefined;
    if (config.role === 'watcher' ? admission.isKept(aid) : hasChosen(ledger, aid, identity.aid)) return undefined;
    return this.tenants.serving(aid).then((tenant) => (tenant === undefined ? undefined : this.sendTo(tenant, reply)));
  }

  private choose(reply: FastifyReply, parts: Parts & { readonly clients: Clients }): void {
    parts.clients.admit(reply);
    this.chosen.set(reply.request, parts);
  }
}

function oobiOf({ routeOptions, params }: FastifyRequest): { aid?: string | undefined; eid?: string | undefined } {
  const { aid, eid } = params as { aid?: string; eid?: string };
  return aid !== undefined && routeOptions.url?.includes('/oobi/') ? { aid: aidIn(aid), eid } : {};
}
