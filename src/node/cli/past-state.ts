import { isAid } from '../../kel/cesr/primitives.js';
import { quote } from '../../kel/refusal.js';
import { parseMicroseconds } from '../../kel/time.js';
import type { EventChoice, PastState } from '../../kel/views/past-state.js';
import { OperatorError } from '../base/errors.js';
import { describeEvent, keyStateRows, table } from './output.js';

/** Reads `--at`. A number is decimal, as the commands print it, unless it starts with 0x. */
export function eventChoiceOf(at: string): EventChoice {
  if (/^(?:\d{1,15}|0x[\da-f]{1,13})$/i.test(at)) return { sn: Number(at).toString(16) };
  if (isAid(at)) return { said: at };
  if (parseMicroseconds(at) !== undefined) return { time: at };
  throw new OperatorError(
    `--at takes an event's number, its SAID, or a time such as 2026-01-31T12:00:00Z, not ${quote(at)}.`,
    2,
  );
}

/** Reads `--anchor`: a digest, or a seal in JSON. */
export function sealChoiceOf(anchor: string): EventChoice {
  const seal = isAid(anchor) ? anchor : sealIn(anchor);
  if (seal) return { seal };
  throw new OperatorError(`--anchor takes a digest, or a seal in JSON with text values, not ${quote(anchor)}.`, 2);
}

function sealIn(json: string): Record<string, string> | undefined {
  try {
    const seal = JSON.parse(json) as Record<string, string>;
    return /^\s*\{/.test(json) && Object.values(seal).every((value) => typeof value === 'string') ? seal : undefined;
  } catch {
    return undefined;
  }
}

export function describePastState({ state, current, superseded }: PastState): string {
  return `AID ${state.i}\n${table([
    ['event', describeEvent(state)],
    ['first seen', state.dt],
    ['superseded', superseded ? 'yes: a recovery has taken this event out of the log' : []],
    ['current', current ? 'yes: these keys still rule' : 'no: these keys no longer speak for the AID'],
    ...keyStateRows(state),
  ])}`;
}
