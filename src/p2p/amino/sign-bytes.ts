import { AminoError } from './error.js';
import { isJsonObject, stringify } from './json.js';
import { text } from './strings.js';
import type { Type } from './type.js';

function canonical(json: Record<string, unknown>): Uint8Array {
  return new TextEncoder().encode(stringify(json, 'sorted'));
}

/** The specification's form: the message under `name`, beside `chain_id`, with the keys of every level sorted. */
export function signBytes<T>(chainId: string, name: string, type: Type<T>, value: NoInfer<T>): Uint8Array {
  if (name === 'chain_id') throw new AminoError('A signed message cannot be named chain_id.');
  return canonical({ chain_id: text.toJson(chainId), [name]: type.toJson(value) });
}

/** The form that Tendermint 0.19 signs: `@chain_id` and `@type` among the message's own fields. */
export function flatSignBytes<T>(chainId: string, name: string, type: Type<T>, value: NoInfer<T>): Uint8Array {
  const fields = type.toJson(value);
  if (!isJsonObject(fields) || '@chain_id' in fields || '@type' in fields)
    throw new AminoError('A flat signed message must be a struct with no field named @chain_id or @type.');
  return canonical({ '@chain_id': text.toJson(chainId), '@type': text.toJson(name), ...fields });
}
