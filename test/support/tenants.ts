import { join } from 'node:path';
import type { Log } from './controller.js';
import type { Node } from './keld.js';
import { until } from './processes.js';

/** A tenant, to be used like a node of its own. It follows the node through restarts. */
export function tenantOf(node: Node, aid: string): Node {
  return Object.create(node, {
    aid: { value: aid },
    dir: { value: join(node.dir, 'tenants', aid) },
    headers: { value: { 'cesr-destination': aid } },
    cli: { value: (...args: string[]) => node.cli(...args, '--tenant', aid) },
    rpcResponse: { value: (method: string, params = {}) => node.rpcResponse(method, { ...params, tenant: aid }) },
  });
}

export const addTenant = async (node: Node, params: object = {}) =>
  tenantOf(node, (await node.rpc('tenant_add', { role: 'witness', ...params })).aid);

export const reportOf = async (node: Node, { aid }: { aid: string }) =>
  (await node.rpc('tenant_list')).tenants.find((each: any) => each.aid === aid);

export const reaches = (node: Node, tenant: { aid: string }, state: string) =>
  until(`a tenant to be ${state}`, async () => (await reportOf(node, tenant))?.state === state);

/** Whether a witness gives a receipt for an event, after it has been offered all before it. */
export async function signs(witness: Node, event: Log) {
  let status = 0;
  for (const each of event.history) ({ status } = await witness.receipt(each.signed()));
  return status === 200;
}
