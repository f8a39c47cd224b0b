// The package's surface for those who call a node, as "keld/rpc". It must keep working in every later release.
import { DataDir } from '../../config/data-dir.js';
import { RpcClient } from './client.js';

export { type MethodName, type ParamsOf, type ResultOf, RpcError } from './client.js';

export type Client = Pick<RpcClient, 'call' | 'url'>;

/** A node's data folder, or its RPC port with the content of its rpc.token. */
export type Target = { readonly dataDir: string } | { readonly url: string; readonly token: string };

export async function connect(target: Target): Promise<Client> {
  if ('dataDir' in target) return RpcClient.connect(new DataDir(target.dataDir));
  return new RpcClient(target.url, target.token.trim());
}
