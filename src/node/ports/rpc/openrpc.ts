import { z } from 'zod';
import { VERSION } from '../../base/version.js';
import { DESCRIPTIONS } from './descriptions.js';
import { type Method, method } from './json-rpc.js';
import type { Methods } from './methods.js';
import { none } from './parameters.js';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

export interface OpenRpcMethod {
  readonly name: string;
  readonly summary: string;
  readonly paramStructure: 'by-name';
  readonly params: readonly { readonly name: string; readonly required: boolean; readonly schema: JsonSchema }[];
  readonly result: { readonly name: string; readonly description: string; readonly schema: JsonSchema };
}

export interface OpenRpcDocument {
  readonly openrpc: string;
  readonly info: { readonly title: string; readonly version: string };
  readonly methods: readonly OpenRpcMethod[];
}

export type AllMethods = Methods & { readonly 'rpc.discover': Method<typeof none, OpenRpcDocument> };

export function withDiscovery(methods: Methods): AllMethods {
  return { ...methods, 'rpc.discover': method(none, () => Promise.resolve(describeMethods(methods))) };
}

/** The parameters come from the schemas that check them, so the two cannot differ. */
function describeMethods(methods: Methods): OpenRpcDocument {
  return {
    openrpc: '1.3.2',
    info: { title: 'keld', version: VERSION },
    methods: (Object.keys(DESCRIPTIONS) as (keyof Methods)[]).map((name) => {
      const [summary, description] = DESCRIPTIONS[name];
      const params = parametersOf(methods[name].params);
      return { name, summary, paramStructure: 'by-name', params, result: { name: 'result', description, schema: {} } };
    }),
  };
}

function parametersOf(schema: z.ZodType): OpenRpcMethod['params'] {
  const { properties = {}, required = [] } = z.toJSONSchema(schema, {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
  });
  return Object.entries(properties)
    .map(([name, each]) => ({ name, required: required.includes(name), schema: each as JsonSchema }))
    .sort((first, second) => Number(second.required) - Number(first.required));
}
