import type { ParamsOf, ResultOf } from '../ports/rpc/client.js';
import type { RpcResponse } from '../ports/rpc/json-rpc.js';
import type { ConsoleMethod } from '../ports/rpc/console-sessions.js';

/** Not a cookie, since browsers send those to every port of a host. */
const STORAGE_KEY = 'keld-session';
const DEADLINE_MS = 30_000;

/** The tenant that the address names. Picking another loads the page afresh, so no view mixes two. */
export const TENANT = new URLSearchParams(location.search).get('tenant') ?? undefined;

export class CallError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** Trades the ticket in the address, if there is one, for a session. The ticket leaves the address first. */
export async function signIn(): Promise<void> {
  const ticket = /^#ticket=([\w-]+)$/.exec(location.hash)?.[1];
  if (ticket === undefined) return;
  history.replaceState(null, '', `/${location.search}#/`);
  const response = await post('/console/session', ticket).catch(() => undefined);
  if (response?.ok) sessionStorage.setItem(STORAGE_KEY, ((await response.json()) as { session: string }).session);
}

export async function call<Name extends ConsoleMethod>(method: Name, params: ParamsOf<Name>): Promise<ResultOf<Name>> {
  const tenant = method === 'tenant_list' ? undefined : TENANT;
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params: { ...params, tenant } });
  const response = await post('/', sessionStorage.getItem(STORAGE_KEY) ?? '', body).catch(() => {
    throw new CallError('unreachable', 'The node does not answer. Still trying.');
  });
  const { result, error } = (await response.json()) as RpcResponse;
  if (error) throw new CallError(error.data.code, error.message);
  return result as ResultOf<Name>;
}

function post(path: string, bearer: string, body?: string): Promise<Response> {
  const headers = { authorization: `Bearer ${bearer}` };
  return fetch(path, { method: 'POST', headers, body, signal: AbortSignal.timeout(DEADLINE_MS) });
}
