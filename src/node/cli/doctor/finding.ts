import type { Concern } from '../../ops/attention/concern.js';

export type CheckName =
  | 'reachable'
  | 'oobi'
  | 'signatures'
  | 'advertised'
  | 'key'
  | 'clock'
  | 'headers'
  | 'ready'
  | 'peering'
  | 'peers'
  | 'attention'
  | Concern['kind'];

export interface Finding {
  readonly check: CheckName;
  readonly result: 'ok' | 'warning' | 'failed';
  readonly message: string;
  /** What to do about it. Only `ok` has none. */
  readonly fix?: string;
}

export function ok(check: CheckName, message: string): Finding {
  return { check, result: 'ok', message };
}

export function warning(check: CheckName, message: string, fix: string): Finding {
  return { check, result: 'warning', message, fix };
}

export function failed(check: CheckName, message: string, fix: string): Finding {
  return { check, result: 'failed', message, fix };
}
