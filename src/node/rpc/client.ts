import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import type { z } from 'zod';
import type { DataDir } from '../data-dir.js';
import { codeOf, OperatorError, reasonOf } from '../errors.js';
import type { RpcResponse } from './json-rpc.js';
import type { Methods } from './methods.js';

export type ResultOf<Name extends keyof Methods> = Awaited<ReturnType<Methods[Name]['run']>>;

/** The node answered, and refused. */
export class RpcError extends OperatorError {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message, code === 'invalid-params' ? 2 : 1);
  }
}

/** Calls the node that runs in a data folder. */
export class RpcClient {
  private constructor(
    private readonly url: string,
    private readonly token: string,
    private readonly dataDir: DataDir,
  ) {}

  static async connect(dataDir: DataDir): Promise<RpcClient> {
    const node = await dataDir.readNodeFile();
    if (!node) throw notRunning(dataDir);
    return new RpcClient(node.rpc, await dataDir.readToken(), dataDir);
  }

  async call<Name extends keyof Methods>(
    method: Name,
    params: z.input<Methods[Name]['params']>,
  ): Promise<ResultOf<Name>> {
    const { result, error } = await this.post(JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })).catch(
      (cause: unknown) => {
        throw codeOf(cause) === 'ECONNREFUSED'
          ? notRunning(this.dataDir)
          : new OperatorError(`No answer from the node at ${this.url}: ${reasonOf(cause)}.`);
      },
    );
    if (error) throw new RpcError(error.data.code, error.message);
    return result as ResultOf<Name>;
  }

  private post(body: string): Promise<RpcResponse> {
    const headers = { authorization: `Bearer ${this.token}`, 'content-type': 'application/json' };
    return new Promise((resolve, reject) => {
      request(this.url, { method: 'POST', headers }, (response) => resolve(json(response) as Promise<RpcResponse>))
        .on('error', reject)
        .end(body);
    });
  }
}

function notRunning({ path }: DataDir): OperatorError {
  return new OperatorError(
    `No node is running in ${path}. Start one with "keld start", or name its folder with --data-dir.`,
  );
}
