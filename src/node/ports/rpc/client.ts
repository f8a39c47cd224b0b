import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import type { DataDir } from '../../config/data-dir.js';
import { codeOf, exitCodeFor, OperatorError, reasonOf } from '../../base/errors.js';
import type { Contract } from './contract.js';
import type { RpcResponse } from './json-rpc.js';

export type MethodName = keyof Contract;
export type ParamsOf<Name extends MethodName> = Contract[Name]['params'];
export type ResultOf<Name extends MethodName> = Contract[Name]['result'];

/** Node's global agent can be set to use a proxy, which must never see the token. This one connects directly. */
const DIRECT = new Agent({ keepAlive: true, timeout: 5000 });

/** The node answered, and refused. */
export class RpcError extends OperatorError {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message, exitCodeFor(code));
  }
}

/** Calls a node's RPC port. */
export class RpcClient {
  private tenant: string | undefined;

  constructor(
    readonly url: string,
    private readonly token: string,
    private readonly notRunning = `No node is listening at ${url}. Start one with "keld start".`,
  ) {}

  /** Has every call answered by this tenant. */
  forTenant(tenant: string | undefined): this {
    this.tenant = tenant;
    return this;
  }

  /** Finds the node that runs in a data folder. */
  static async connect(dataDir: DataDir): Promise<RpcClient> {
    const notRunning = `No node is running in ${dataDir.path}. Start one with "keld start", or name its folder with --data-dir.`;
    const node = await dataDir.readNodeFile();
    if (!node) throw new OperatorError(notRunning);
    return new RpcClient(node.rpc, await dataDir.readToken(), notRunning);
  }

  async call<Name extends MethodName>(
    method: Name,
    params: ParamsOf<Name>,
    signal?: AbortSignal,
  ): Promise<ResultOf<Name>> {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params: { tenant: this.tenant, ...params } });
    const answer = await this.post(body, signal).catch((cause: unknown) => {
      if (codeOf(cause) === 'ECONNREFUSED') throw new OperatorError(this.notRunning);
      if (cause instanceof SyntaxError) return undefined;
      throw new OperatorError(`No answer from the node at ${this.url}: ${reasonOf(cause)}.`);
    });
    if (answer?.jsonrpc !== '2.0') throw new OperatorError(`${this.url} is not the RPC port of a keld node.`);
    if (answer.error) throw new RpcError(answer.error.data.code, answer.error.message);
    return answer.result as ResultOf<Name>;
  }

  private post(body: string, signal: AbortSignal | undefined): Promise<Partial<RpcResponse> | null> {
    const headers = { authorization: `Bearer ${this.token}`, 'content-type': 'application/json' };
    return new Promise((resolve, reject) => {
      request(this.url, { method: 'POST', headers, signal, agent: DIRECT }, (response) =>
        resolve(json(response) as Promise<RpcResponse>),
      )
        .on('error', reject)
        .end(body);
    });
  }
}
