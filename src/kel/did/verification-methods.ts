import type { PublicKey } from '../crypto/signatures.js';
import { libraries } from '../libraries.js';
import type { Term } from '../threshold.js';
import type { SigningKeys } from '../views/lineage.js';
import { type Did, DidError } from './did.js';

export interface PublicKeyJwk {
  kid: string;
  kty: 'OKP' | 'EC';
  crv: 'Ed25519' | 'secp256k1' | 'P-256';
  x: string;
  y?: string;
}

/** One key, or a condition on several. */
export interface VerificationMethod {
  id: string;
  type: 'JsonWebKey' | 'ConditionalProof2022';
  controller: string;
  publicKeyJwk?: PublicKeyJwk;
  threshold?: number;
  conditionThreshold?: string[];
  conditionWeightedThreshold?: { condition: string; weight: number }[];
  conditionAnd?: string[];
}

type Condition = Omit<VerificationMethod, 'id' | 'type' | 'controller'>;

const expanded = new WeakMap<PublicKey, PublicKeyJwk>();

/** The keys and their threshold as DID methods. `sufficient` names those that can each speak for the AID alone. */
export function verificationMethodsOf(
  { text: controller, aid }: Did,
  { keys, threshold }: SigningKeys,
): { methods: VerificationMethod[]; sufficient: string[] } {
  const distinct = [...new Map(keys.map((key) => [`#${key.text}`, key]))];
  const keyIds = distinct.map(([id]) => id);
  const methods = distinct.map(([id, key]): VerificationMethod => ({
    id,
    type: 'JsonWebKey',
    controller,
    publicKeyJwk: jwkOf(key),
  }));
  if ('count' in threshold && threshold.count === 1) return { methods, sufficient: keyIds };

  const add = (id: string, condition: Condition): string => {
    methods.push({ id, type: 'ConditionalProof2022', controller, ...condition });
    return id;
  };
  const addWeighted = (id: string, terms: readonly Term[]): string => {
    const denominator = commonDenominator(terms);
    const conditionWeightedThreshold = terms.map((term, place) => ({
      condition: 'key' in term ? `#${keys[term.key]?.text ?? ''}` : addWeighted(`${id}/${place}`, term.group),
      weight: Number((term.weight.numerator * denominator) / term.weight.denominator),
    }));
    return add(id, { threshold: Number(denominator), conditionWeightedThreshold });
  };
  const id = `#${aid}`;
  if ('count' in threshold) add(id, { threshold: threshold.count, conditionThreshold: keyIds });
  else if (threshold.clauses.length === 1) addWeighted(id, threshold.clauses.flat());
  else add(id, { conditionAnd: threshold.clauses.map((clause, place) => addWeighted(`${id}/${place}`, clause)) });
  return { methods, sufficient: [id] };
}

function commonDenominator(terms: readonly Term[]): bigint {
  let common = 1n;
  for (const { weight } of terms) {
    const reduced = weight.denominator / greatestDivisor(weight.numerator, weight.denominator);
    common *= reduced / greatestDivisor(common, reduced);
    if (common > Number.MAX_SAFE_INTEGER)
      throw new DidError(
        'FEATURE_NOT_SUPPORTED',
        'The weights of the keys are too fine to be written as JSON numbers.',
      );
  }
  return common;
}

function greatestDivisor(first: bigint, second: bigint): bigint {
  return second === 0n ? first : greatestDivisor(second, first % second);
}

/** Anyone may ask for a document, and an ECDSA key takes a square root to expand. */
function jwkOf(key: PublicKey): PublicKeyJwk {
  const jwk = expanded.get(key) ?? expand(key);
  expanded.set(key, jwk);
  return { ...jwk };
}

function expand({ text: kid, suite, raw }: PublicKey): PublicKeyJwk {
  const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url');
  if (suite === 'ed25519') return { kid, kty: 'OKP', crv: 'Ed25519', x: base64(raw) };
  const { Point } = suite === 'p256' ? libraries.nist().p256 : libraries.koblitz().secp256k1;
  try {
    const point = Point.fromBytes(raw).toBytes(false);
    const crv = suite === 'p256' ? 'P-256' : 'secp256k1';
    return { kid, kty: 'EC', crv, x: base64(point.subarray(1, 33)), y: base64(point.subarray(33)) };
  } catch {
    throw new DidError('INVALID_DID_DOCUMENT', `The key ${kid} is not a point on its curve.`);
  }
}
