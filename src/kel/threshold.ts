import { LIMITS } from './limits.js';
import { quote, Refusal } from './refusal.js';

/** A threshold as its event spells it. */
export type ThresholdExpression =
  string | number | readonly WeightExpression[] | readonly (readonly WeightExpression[])[];
export type WeightExpression = string | Readonly<Record<string, readonly string[]>>;

interface Fraction {
  readonly numerator: bigint;
  readonly denominator: bigint;
}

/** A weight earned by one key, or by a group of keys whose own weights reach one. */
export type Term = { readonly weight: Fraction } & ({ readonly key: number } | { readonly group: readonly Term[] });

export type Threshold = { readonly expression: ThresholdExpression } & (
  { readonly count: number } | { readonly clauses: readonly (readonly Term[])[] }
);

const WEIGHT = new RegExp(`^(\\d{1,${LIMITS.weightDigits}})(?:/(\\d{1,${LIMITS.weightDigits}}))?$`);

/** Reads a threshold over a list of `keyCount` keys, and refuses one that those keys could never meet. */
export function parseThreshold(expression: ThresholdExpression, keyCount: number): Threshold {
  if (typeof expression !== 'object') {
    const count = parseCount(expression);
    if (count > keyCount) throw bad(`asks for ${count} signatures from ${keyCount} keys`);
    return { expression, count };
  }
  let keys = 0;
  const parseClause = (weights: readonly WeightExpression[]): Term[] => {
    const terms = weights.map((weight): Term => {
      if (typeof weight === 'string') return { weight: parseWeight(weight), key: keys++ };
      const [groupWeight = '', members = []] = Object.entries(weight)[0] ?? [];
      return { weight: parseWeight(groupWeight), group: parseClause(members) };
    });
    if (keys > keyCount) throw bad(`has more weights than its ${keyCount} keys`);
    if (!reachesOne(terms, () => true)) throw bad('has a clause whose weights add up to less than one');
    return terms;
  };
  const clauses = (hasClauses(expression) ? expression : [expression]).map(parseClause);
  if (keys < keyCount) throw bad(`has ${keys} weights for ${keyCount} keys`);
  return { expression, clauses };
}

export function parseCount(expression: string | number): number {
  const count =
    typeof expression === 'number' ? expression : /^[\da-f]{1,8}$/.test(expression) ? parseInt(expression, 16) : -1;
  if (count < 0) throw bad(`${quote(String(expression))} is not a count in lower-case hex`);
  return count;
}

/** Whether the keys at these places in the list meet the threshold. Nothing meets a threshold of zero. */
export function isMet(threshold: Threshold, signers: ReadonlySet<number>): boolean {
  if ('count' in threshold) return threshold.count > 0 && signers.size >= threshold.count;
  const earned = (term: Term): boolean => ('key' in term ? signers.has(term.key) : reachesOne(term.group, earned));
  return threshold.clauses.every((clause) => reachesOne(clause, earned));
}

/** The threshold as key-state notices give it: a count is always hex text. */
export function displayThreshold(threshold: Threshold): ThresholdExpression {
  return 'count' in threshold ? threshold.count.toString(16) : threshold.expression;
}

function hasClauses(expression: readonly unknown[]): expression is readonly (readonly WeightExpression[])[] {
  return Array.isArray(expression[0]);
}

function reachesOne(terms: readonly Term[], earned: (term: Term) => boolean): boolean {
  let [numerator, denominator] = [0n, 1n];
  for (const term of terms) {
    if (!earned(term)) continue;
    const { weight } = term;
    const scale = denominator % weight.denominator === 0n ? 1n : weight.denominator;
    denominator *= scale;
    numerator = numerator * scale + weight.numerator * (denominator / weight.denominator);
    if (numerator >= denominator) return true;
  }
  return false;
}

function parseWeight(text: string): Fraction {
  const [, top, bottom = '1'] = WEIGHT.exec(text) ?? [];
  if (top === undefined) throw bad(`has the weight ${quote(text)}, which is not a fraction of whole numbers`);
  const weight = { numerator: BigInt(top), denominator: BigInt(bottom) };
  if (weight.denominator === 0n || weight.numerator > weight.denominator) {
    throw bad(`has the weight ${quote(text)}, which is not between 0 and 1`);
  }
  return weight;
}

function bad(problem: string): Refusal {
  return new Refusal('bad-threshold', `The threshold ${problem}.`);
}
