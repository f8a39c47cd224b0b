import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bodyKindOf } from '../../src/kel/cesr/body/body.js';
import { findNativeVersion, findVersion } from '../../src/kel/cesr/version.js';
import type { NodeFile } from '../../src/node/config/data-dir.js';
import { freePort, RefusedCall, Running, scratchFolder, until } from './processes.js';

export const KELD = fileURLToPath(new URL('../../bin/keld.js', import.meta.url));

type Environment = Record<string, string>;

/** Runs the built command, with none of this machine's settings. */
export function launch(
  args: string[],
  options: { env?: Environment; input?: Buffer | string; under?: string[]; program?: string } = {},
) {
  const [command, ...rest] = [...(options.under ?? []), process.execPath, options.program ?? KELD, ...args];
  const inherited = Object.entries(process.env).filter(([name]) => !/^(?:KELD_|NODE_EXTRA_CA_CERTS$)/.test(name));
  return new Running(command!, rest, {
    ...options,
    env: { ...Object.fromEntries(inherited), ...options.env },
  });
}

export const keld = (...args: Parameters<typeof launch>) => launch(...args).finished();

/** Cuts one JSON message into the body and the header that HTTP carries it in. */
export function asRequest(message: Buffer) {
  const start = message.toString('latin1', 0, 56);
  const size =
    (findVersion(start, bodyKindOf(message[0]!) ?? 'JSON') ?? findNativeVersion(start))?.size ?? message.length;
  const headers = { 'content-type': 'application/cesr+json', 'cesr-attachment': message.toString('latin1', size) };
  return { method: 'POST', headers, body: message.subarray(0, size) };
}

/** A `keld start` process on loopback. */
export class Node {
  info!: NodeFile;
  process!: Running;
  token!: string;
  /** A command that the next start runs under, and that must keep the process id. */
  under: string[] = [];
  /** The `keld` that the next start runs. */
  program = KELD;
  /** Sent with every request to the public port. */
  headers: Record<string, string> = {};

  private constructor(
    readonly dir: string,
    private readonly args: string[],
    private readonly env: Environment,
  ) {}

  static async start({
    args = [],
    env = {},
    dir = scratchFolder(),
    program = KELD,
    port,
  }: { args?: string[]; env?: Environment; dir?: string; program?: string; port?: number } = {}) {
    const node = Object.assign(new Node(dir, args, env), { program });
    await node.boot(`127.0.0.1:${port ?? (await freePort())}`, `127.0.0.1:${await freePort()}`);
    return node;
  }

  get aid() {
    return this.info.aid;
  }

  get oobi() {
    return `${this.info.http}/oobi/${this.aid}/controller`;
  }

  /** Comes back at the same addresses. */
  async restart(signal: NodeJS.Signals = 'SIGTERM', whileStopped?: () => Promise<unknown>) {
    await this.process.stop(signal);
    await whileStopped?.();
    await this.boot(new URL(this.info.http).host, new URL(this.info.tcp!).host);
  }

  /** Waits for a line of the log, which may be read later than the answer that it was written before. */
  logged(text: string | RegExp) {
    const matches = (line: string) => (typeof text === 'string' ? line.includes(text) : text.test(line));
    return until(`${text} in the log`, () => this.process.stderr.split('\n').find(matches));
  }

  cli(...args: string[]) {
    return keld([...args, '--data-dir', this.dir]);
  }

  async rpcResponse(method: string, params: unknown = {}): Promise<any> {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    return (
      await fetch(this.info.rpc, { method: 'POST', headers: { authorization: `Bearer ${this.token}` }, body })
    ).json();
  }

  async rpc(method: string, params: unknown = {}) {
    const { result, error } = await this.rpcResponse(method, params);
    if (error) throw new RefusedCall(`${method}: ${error.data.code}: ${error.message}`);
    return result;
  }

  state(aid: string) {
    return this.rpc('kel_state', { aid });
  }

  submit(...messages: Buffer[]) {
    return this.rpc('kel_submit', { base64: Buffer.concat(messages).toString('base64') });
  }

  async request(path: string, init?: RequestInit) {
    const response = await fetch(this.info.http + path, { ...init, headers: { ...this.headers, ...init?.headers } });
    const bytes = Buffer.from(await response.arrayBuffer());
    const json = response.headers.get('content-type')?.startsWith('application/json;')
      ? JSON.parse(bytes.toString())
      : undefined;
    return { status: response.status, headers: response.headers, bytes, text: bytes.toString(), json };
  }

  post(message: Buffer, path = '/') {
    return this.request(path, asRequest(message));
  }

  receipt(message: Buffer) {
    return this.post(message, '/receipts');
  }

  put(...messages: Buffer[]) {
    return this.request('/', {
      method: 'PUT',
      headers: { 'content-type': 'application/cesr' },
      body: Buffer.concat(messages),
    });
  }

  private async boot(http: string, tcp: string) {
    const nodeFile = join(this.dir, 'node.json');
    const args = ['start', '--data-dir', this.dir, '--http', http, '--tcp', tcp, '--rpc', '127.0.0.1:0', ...this.args];
    this.process = launch(args, { env: this.env, under: this.under, program: this.program });
    this.info = await until('the node to start', () => {
      if (!this.process.isRunning) throw new Error(`The node did not start: ${this.process.stderr}`);
      // It prints its addresses after it writes the file. A command that it runs under may send them elsewhere.
      if (this.under.length === 0 && !this.process.stdout.endsWith('\n')) return undefined;
      const info = existsSync(nodeFile) && JSON.parse(readFileSync(nodeFile, 'utf8'));
      return info?.pid === this.process.child.pid && info;
    });
    this.token = readFileSync(join(this.dir, 'rpc.token'), 'utf8');
  }
}
