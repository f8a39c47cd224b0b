import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { CESR } from '../../ports/http/responses.js';
import { loadConfig } from '../../config/config.js';
import { type Daemon, startDaemon } from '../../daemon/daemon.js';
import { DataDir } from '../../config/data-dir.js';
import { OperatorError } from '../../base/errors.js';
import { type ResultOf, RpcClient, RpcError } from '../../ports/rpc/client.js';
import type { DemoEvent } from './controller.js';

const ANY_PORT = '127.0.0.1:0';
const LISTENERS = { http: ANY_PORT, rpc: ANY_PORT, tcp: 'off' };
const WAIT_MS = 30_000;
const POLL_MS = 10;

export type State = ResultOf<'kel_state'>;

/** One node of the demo: a whole daemon in this process, which is spoken to only through its ports. */
export class Member {
  daemon!: Daemon;
  rpc!: RpcClient;
  private isRunning = false;

  constructor(
    readonly name: string,
    readonly dataDir: string,
    private readonly settings: Readonly<Record<string, unknown>>,
    private readonly cancel: AbortController,
  ) {}

  /** The user's own KELD_ variables are left out, since they may name a real key or real peers. */
  async start(): Promise<void> {
    // After a restart, clients must find it where its OOBI said.
    const http = (this.daemon as Daemon | undefined)?.http.replace('http://', '') ?? ANY_PORT;
    const config = await loadConfig({ ...LISTENERS, http, dataDir: this.dataDir, ...this.settings }, {});
    this.daemon = await startDaemon(config, pino({ level: 'silent' }), (error) => this.cancel.abort(error));
    this.isRunning = true;
    this.rpc = await RpcClient.connect(new DataDir(this.dataDir));
  }

  async stop(): Promise<void> {
    if (!this.isRunning) return;
    this.isRunning = false;
    await this.daemon.stop();
  }

  /** Passes on what another witness's OOBI says, as a KERI client does for the witnesses of an identifier. */
  async introduce({ daemon: { oobi } }: Member): Promise<void> {
    const { signal } = this.cancel;
    const body = await (await fetch(oobi, { signal })).arrayBuffer();
    const response = await fetch(this.daemon.http, { method: 'PUT', headers: { 'content-type': CESR }, body, signal });
    if (!response.ok) throw new OperatorError(`${this.name} did not take a location: ${await response.text()}`);
  }

  /** Posts an event as a KERI client does. Returns the refusal's code, if it gets no receipt. */
  async askForReceipt({ body, message }: DemoEvent): Promise<string | undefined> {
    const headers = { 'content-type': `${CESR}+json`, 'cesr-attachment': message.toString('latin1', body.length) };
    const { signal } = this.cancel;
    const response = await fetch(`${this.daemon.http}/receipts`, { method: 'POST', headers, body, signal });
    const text = await response.text();
    if (response.status === 200) return undefined;
    return response.ok ? 'pending' : (JSON.parse(text) as { code: string }).code;
  }

  async waitForState(aid: string, what: string, holds: (state: State) => boolean): Promise<State> {
    return this.waitFor(what, async () => {
      const state = await this.rpc.call('kel_state', { aid }).catch((error: unknown) => {
        if (error instanceof RpcError && error.code === 'unknown-aid') return undefined;
        throw error;
      });
      return state && holds(state) ? state : undefined;
    });
  }

  async waitFor<T>(what: string, look: () => Promise<T | undefined>): Promise<T> {
    const { signal } = this.cancel;
    const end = performance.now() + WAIT_MS;
    while (performance.now() < end) {
      const found = await look();
      if (found !== undefined) return found;
      await sleep(POLL_MS, undefined, { signal });
    }
    throw new OperatorError(`The demo gave up after ${WAIT_MS / 1000} s: ${this.name} never had ${what}.`);
  }
}
