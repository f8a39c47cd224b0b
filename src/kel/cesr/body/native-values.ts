import type { ThresholdExpression, WeightExpression } from '../../threshold.js';
import { codeOf, decodeRaw, decodeTimestamp } from '../primitives.js';

/** How many characters each tag code holds, at its end. */
const TAG_LENGTHS: Partial<Record<string, number>> = {
  ...{ '0J': 1, '0K': 2, X: 3, '1AAF': 4, '0L': 5, '0M': 6 },
  ...{ Y: 7, '1AAN': 8, '0N': 9, '0O': 10, Z: 11 },
};
const CONSTANTS = new Map<string, unknown>([
  ['1AAK', null],
  ['1AAL', false],
  ['1AAM', true],
  ['1AAP', ''],
]);
const VARIABLE = /^(?:([4-6])(.)..|([7-9])AA(.)....)/;

/** A primitive of variable size: its type's letter, how many zero bytes lead it, and the digits after its code. */
function variableOf(text: string): { type: string; leadBytes: number; digits: string } | undefined {
  const [code, small, smallType, large = small, type = smallType] = VARIABLE.exec(text) ?? [];
  if (code === undefined || type === undefined) return undefined;
  return { type, leadBytes: (Number(large) - 4) % 3, digits: text.slice(code.length) };
}

function unpadded({ leadBytes, digits }: { leadBytes: number; digits: string }): string {
  return leadBytes > 0 ? digits.slice(leadBytes + 1) : digits.replace(/^A/, '');
}

/** The string of Base64 characters that a primitive holds, if it holds one. */
export function base64TextOf(text: string): string | undefined {
  const variable = variableOf(text);
  return variable?.type === 'A' ? unpadded(variable) : undefined;
}

export function bytesOf(text: string): Buffer | undefined {
  const variable = variableOf(text);
  return variable?.type === 'B' ? Buffer.from(variable.digits, 'base64url').subarray(variable.leadBytes) : undefined;
}

/** What a primitive stands for in a map or a list. Keys, digests and the like stand for their own text. */
export function valueOf(text: string): unknown {
  const code = codeOf(text);
  const tagLength = TAG_LENGTHS[code];
  if (tagLength !== undefined) return text.slice(-tagLength);
  if (CONSTANTS.has(code)) return CONSTANTS.get(code);
  if (code === 'V' || code === 'W') return decodeRaw(text, 1)?.toString('utf8', code === 'V' ? 1 : 0);
  const variable = variableOf(text);
  if (variable?.type === 'H') return Number(unpadded(variable).replace('p', '.'));
  return base64TextOf(text) ?? bytesOf(text)?.toString() ?? text;
}

export function routeOf(text: string): unknown {
  return base64TextOf(text)?.replaceAll('-', '/') ?? valueOf(text);
}

export function timeOf(text: string): unknown {
  return decodeTimestamp(text) ?? text;
}

/** Weights are written infix: `a` joins clauses, `c` weights, `k` a weight to its group, `v` its members; `s` is a slash. */
export function weightsOf(infix: string): ThresholdExpression {
  const weight = (text: string): WeightExpression => {
    const [own = '', ...members] = text.replaceAll('s', '/').split('k');
    return members.length === 0 ? own : { [own]: members.join('k').split('v') };
  };
  const clauses = infix.split('a').map((clause) => clause.split('c').map(weight));
  return clauses.length === 1 ? (clauses[0] ?? []) : clauses;
}
