import type { Logger } from 'pino';
import { z } from 'zod';
import { CredentialRefusal } from '../../../attest/refusal.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { quote, Refusal } from '../../../kel/refusal.js';
import { StoreError } from '../../../store/errors.js';

export interface Method<Params extends z.ZodType = z.ZodType, Result = unknown> {
  readonly params: Params;
  run(params: z.output<Params>): Promise<Result>;
}

export function method<Params extends z.ZodType, Result>(
  params: Params,
  run: (params: z.output<Params>) => Promise<Result>,
): Method<Params, Result> {
  return { params, run };
}

type Id = string | number | null;

export interface RpcResponse {
  readonly jsonrpc: '2.0';
  readonly id: Id;
  readonly result?: unknown;
  /** `data.code` is the stable name of the cause. */
  readonly error?: { readonly code: number; readonly message: string; readonly data: { readonly code: string } };
}

/** The specification's numbers. Every other cause is -32000. */
const ERROR_NUMBERS: Partial<Record<string, number>> = {
  'parse-error': -32700,
  'invalid-request': -32600,
  'unknown-method': -32601,
  'invalid-params': -32602,
  internal: -32603,
};

const requestSchema = z.object({
  jsonrpc: z.literal('2.0'),
  method: z.string(),
  params: z.unknown().optional(),
  id: z.union([z.string(), z.number(), z.null()]).optional(),
});

export function failure(id: Id, code: string, message: string): RpcResponse {
  return { jsonrpc: '2.0', id, error: { code: ERROR_NUMBERS[code] ?? -32000, message, data: { code } } };
}

/** JSON-RPC 2.0, with named parameters. Undefined is the answer to notifications. */
export async function dispatch(
  methods: Record<string, Method>,
  body: string,
  logger: Logger,
): Promise<RpcResponse | RpcResponse[] | undefined> {
  let parsed: unknown;
  try {
    parsed = JSON.parse(body);
  } catch {
    return failure(null, 'parse-error', 'The request is not valid JSON.');
  }
  if (!Array.isArray(parsed)) return call(methods, parsed, logger);
  if (parsed.length === 0 || parsed.length > NODE_LIMITS.rpcBatchCalls) {
    return failure(null, 'invalid-request', `A batch must have from 1 to ${NODE_LIMITS.rpcBatchCalls} calls.`);
  }
  const responses: RpcResponse[] = [];
  for (const each of parsed) {
    const response = await call(methods, each, logger);
    if (response) responses.push(response);
  }
  return responses.length > 0 ? responses : undefined;
}

async function call(methods: Record<string, Method>, input: unknown, logger: Logger): Promise<RpcResponse | undefined> {
  const request = requestSchema.safeParse(input).data;
  if (!request) return failure(null, 'invalid-request', 'A request needs "jsonrpc": "2.0" and a "method".');
  const response = await respond(methods, request, logger);
  return request.id === undefined ? undefined : response;
}

async function respond(
  methods: Record<string, Method>,
  request: z.output<typeof requestSchema>,
  logger: Logger,
): Promise<RpcResponse> {
  const id = request.id ?? null;
  const target = Object.hasOwn(methods, request.method) ? methods[request.method] : undefined;
  if (!target) return failure(id, 'unknown-method', `There is no method ${quote(request.method)}.`);
  const isEmptyList = Array.isArray(request.params) && request.params.length === 0;
  const params = target.params.safeParse(isEmptyList ? {} : (request.params ?? {}));
  if (!params.success) {
    const problems = params.error.issues
      .slice(0, 3)
      .map(({ path, message }) => `${path.join('.') || 'params'}: ${message}`);
    return failure(id, 'invalid-params', `Invalid parameters (${problems.join('; ').slice(0, 300)}).`);
  }
  try {
    return { jsonrpc: '2.0', id, result: await target.run(params.data) };
  } catch (error) {
    if (error instanceof Refusal || error instanceof CredentialRefusal) return failure(id, error.code, error.message);
    logger.error({ err: error, method: request.method }, 'An RPC call failed');
    return failure(
      id,
      'internal',
      error instanceof StoreError ? error.message : 'The call failed; the log of the node has the cause.',
    );
  }
}
