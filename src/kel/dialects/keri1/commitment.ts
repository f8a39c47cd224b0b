import { digestCodeOf, digestOf, type Padding } from '../../cesr/primitives.js';
import type { DigestCode } from '../../crypto/digests.js';
import type { IndexedSignature, PublicKey } from '../../crypto/signatures.js';
import type { NextKeys } from '../../messages.js';
import { Refusal } from '../../refusal.js';
import { isMet } from '../../threshold.js';
import type { Commitment } from '../dialect.js';

/** KERI 1.0 and 2.0 commit to each next key by its own digest, so a rotation may reveal only some of them. */
export function digestPerKey(padding: Padding): Commitment {
  const digestOfKey = (key: PublicKey, code: DigestCode | undefined): string =>
    digestOf(Buffer.from(key.text), code, padding);

  /** The places among the next digests that any of these keys hold. */
  const placesOf = ({ digests }: NextKeys, keys: readonly PublicKey[]): number[] => {
    const codes = [...new Set(digests.map((digest) => digestCodeOf(digest, padding)))];
    const revealed = new Set(codes.flatMap((code) => keys.map((key) => digestOfKey(key, code))));
    return digests.flatMap((digest, place) => (revealed.has(digest) ? place : []));
  };

  const exposedBy = (next: NextKeys, keys: readonly PublicKey[], signature: IndexedSignature): number[] => {
    const { index, priorIndex = -1 } = signature;
    const [key, digest] = [keys[index], next.digests[priorIndex]];
    if (!key) return [];
    // Signatures got their second index with today's padding. Before that, a key's place is looked up.
    if (padding === 'trailing') return placesOf(next, [key]).slice(0, 1);
    return digest !== undefined && digestOfKey(key, digestCodeOf(digest)) === digest ? [priorIndex] : [];
  };

  return {
    isExposedBy: ({ next }, { keys }, signature) => exposedBy(next, keys, signature).length > 0,
    isOpenedBy: ({ next }, { keys }, signatures) =>
      meetsThreshold(
        next,
        signatures.flatMap((signature) => exposedBy(next, keys, signature)),
      ),
    obstacle: ({ next }, { keys }) =>
      meetsThreshold(next, placesOf(next, keys))
        ? undefined
        : new Refusal(
            'uncommitted-keys',
            'The rotation does not reveal enough of the next keys that the log committed to.',
          ),
  };
}

function meetsThreshold({ threshold }: NextKeys, places: readonly number[]): boolean {
  return threshold !== undefined && isMet(threshold, new Set(places));
}
