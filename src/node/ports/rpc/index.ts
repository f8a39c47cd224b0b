// The package's surface for those who call a node, as "keld/rpc". It must keep working in every later release.
import { loadConfig } from '../../config/config.js';
import { DataDir } from '../../config/data-dir.js';
import { RpcClient } from './client.js';

export { type MethodName, type ParamsOf, type ResultOf, RpcError } from './client.js';

export type Client = Pick<RpcClient, 'call' | 'url'>;

/** A node's data folder, or its RPC port with the content of its rpc.token. The default is the folder that the commands use. */
export type Target = { readonly dataDir?: string | undefined } | { readonly url: string; readonly token: string };

export async function connect(target: Target = {}): Promise<Client> {
  const dataDir = 'dataDir' in target ? target.dataDir : undefined;
  if (dataDir === undefined && 'url' in target) return new RpcClient(target.url, target.token.trim());
  return RpcClient.connect(new DataDir(dataDir ?? (await loadConfig({}))['data-dir']));
}
