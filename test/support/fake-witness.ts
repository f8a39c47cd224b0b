import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { writeClaim } from '../../src/kel/dialects/keri1/write.js';
import { Identity } from '../../src/node/core/identity.js';
import type { Log } from './controller.js';
import { type Key, witnessKey } from './keys.js';
import { openParts } from './parts.js';
import { scratchFolder } from './processes.js';

type Route = 'log' | 'query' | 'oobi';
/** Answers in place of the witness, unless it returns false. `body` is what the witness would have sent. */
export type Fault = (exchange: {
  url: URL;
  request: IncomingMessage;
  response: ServerResponse;
  body: Buffer;
}) => unknown;

const closers: (() => unknown)[] = [];
let claims = 0;

export async function closeFakes() {
  for (const close of closers.splice(0).reverse()) await close();
}

export function locationOf(key: Key, url: string) {
  const raw = writeClaim({ type: 'location', aid: key.text, scheme: 'http', url }, Date.now() + claims++);
  return withAttachments(raw, { couples: [key.couple(raw)] });
}

/** Serves what a test gives it, by the routes and in the words of keripy. It checks nothing. */
export class FakeWitness {
  url!: string;
  location!: Buffer;
  /** Those whose locations it serves. */
  known: FakeWitness[] = [this];
  fault: Fault | undefined;
  readonly requests: { at: number; path: string; bytes: number; posted: string }[] = [];
  readonly registryEvents = new Map<string, Buffer[]>();
  private readonly logs = new Map<string, { event: Log; message: Buffer }[]>();
  private server!: Server;

  private constructor(
    readonly routes: Route[],
    readonly key: Key,
  ) {}

  static async start(routes: Route[] = ['log', 'query', 'oobi'], key = witnessKey()) {
    const witness = new FakeWitness(routes, key);
    await witness.listen();
    closers.push(() => witness.stop());
    return witness;
  }

  static async pool(...routes: (Route[] | undefined)[]) {
    const pool = await Promise.all(routes.map((each) => FakeWitness.start(each)));
    for (const witness of pool) witness.known = pool;
    return pool;
  }

  get aid() {
    return this.key.text;
  }

  oobi({ aid }: Log) {
    return `${this.url}oobi/${aid}/witness`;
  }

  add(event: Log, message = event.witnessed()) {
    const log = this.logs.get(event.aid) ?? [];
    this.logs.set(event.aid, log);
    log.push({ event, message });
  }

  hold(...tips: Log[]) {
    for (const tip of tips) {
      const held = new Set(this.logs.get(tip.aid)?.map(({ event }) => event));
      for (const event of tip.history) if (!held.has(event)) this.add(event);
    }
  }

  /** At a new port, unless one is given. */
  async listen(port = 0) {
    this.server = createServer((request, response) => void this.serve(request, response));
    await new Promise<void>((resolve) => this.server.listen(port, '127.0.0.1', resolve));
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}/`;
    this.location = locationOf(this.key, this.url);
  }

  stop() {
    this.server.close().closeAllConnections();
  }

  private async serve(request: IncomingMessage, response: ServerResponse) {
    const url = new URL(request.url!, this.url);
    const posted = Buffer.concat(await request.toArray().catch(() => [])).toString();
    const [status, content] =
      request.method === 'POST' ? [200, []] : this.answer(url, request.headers['cesr-destination']);
    const body = Array.isArray(content) ? Buffer.concat(content) : Buffer.from(JSON.stringify(content));
    this.requests.push({ at: performance.now(), path: request.url!, bytes: body.length, posted });
    if ((this.fault && this.fault({ url, request, response, body }) !== false) || response.headersSent) return;
    response
      .writeHead(status, { 'content-type': status === 200 ? 'application/json+cesr' : 'application/json' })
      .end(body);
  }

  private answer({ pathname, searchParams }: URL, destination: unknown): [number, Buffer[] | object] {
    const [, route, inPath] = pathname.split('/');
    const parameter = (name: string) => searchParams.get(name);
    const aid = inPath ?? parameter('pre') ?? '';
    const log = this.logs.get(aid) ?? [];
    const messages = (events: typeof log) => events.map(({ message }) => message);
    const delegator = messages(this.logs.get(/"di":"(.+?)"/.exec(log[0]?.event.raw.toString() ?? '')?.[1] ?? '') ?? []);
    if (route !== 'oobi' && destination !== this.aid) return [400, { title: 'No such tenant' }];
    if (route === 'receipts') {
      const sn = Number(parameter('sn'));
      return log.some(({ event }) => event.sn === sn)
        ? [200, []]
        : [404, { description: `event for ${aid} at ${sn} (None) not found` }];
    }
    if (route === 'oobi' && aid === this.aid) return [200, [new Identity(this.key.seed).inception, this.location]];
    if (!this.routes.includes(route as Route)) return [404, { title: '404 Not Found' }];
    if (route === 'oobi')
      return log.length === 0
        ? [404, []]
        : [200, [...delegator, ...messages(log), ...this.known.map(({ location }) => location)]];
    if (route === 'log') {
      const found = [...messages(log.slice(parseInt(parameter('fn') ?? '0', 16))), ...delegator];
      return found.length === 0 ? [404, { title: 'AID not found' }] : [200, found];
    }
    if (parameter('typ') === 'tel') return [200, this.registryEvents.get(parameter('reg') ?? parameter('vcid')!) ?? []];
    if (parameter('sn') === null) return [200, messages(log)];
    const later = log
      .filter(({ event }) => event.sn >= Number(parameter('sn')))
      .sort((a, b) => a.event.sn - b.event.sn);
    return later.length === 0 ? [400, { title: '400 Bad Request' }] : [200, messages(later)];
  }
}

/** A node in this process, with no listener, that follows logs. */
export async function startFollowing(
  environment: Record<string, string> = {},
  dir = scratchFolder(),
  key = witnessKey(),
) {
  const defaults = { KELD_ROLE: 'watcher', KELD_POLL_SECONDS: '1', KELD_POLL_RATE: '1000', KELD_SILENT_SECONDS: '0' };
  const parts = await openParts(dir, { ...defaults, ...environment }, key);
  await parts.follower.start();
  let stopping: Promise<void> | undefined;
  const stop = () => (stopping ??= parts.follower.stop().then(() => parts.store.close()));
  closers.push(stop);
  return {
    ...parts,
    dir,
    stop,
    watch: ({ aid }: Log, oobi?: string) => parts.pipeline.run(() => parts.watchList.add(aid, oobi)),
    isAt: ({ aid, said }: Log) => parts.ledger.log(aid)?.verified?.said === said,
    states: ({ aid }: Log) =>
      parts.witnessStates
        .view(aid)
        .map(({ state }) => state)
        .join(),
    raised: (type: string) => parts.alerts.log.after(0, 1000).filter((alert) => alert.type === type),
  };
}
