import { digestCodeOf, digestOf } from '../../cesr/primitives.js';
import type { DigestCode } from '../../crypto/digests.js';
import type { PublicKey } from '../../crypto/signatures.js';
import type { NextKeys } from '../../messages.js';
import { isMet } from '../../threshold.js';
import type { Commitment } from '../dialect.js';

/** KERI 1.0 commits to each next key by its own digest, so a rotation may reveal only some of them. */
export const commitment: Commitment = {
  isExposedBy(next, rotation, { index, priorIndex }) {
    const key = rotation.keys[index];
    const digest = priorIndex === undefined ? undefined : next.digests[priorIndex];
    return key !== undefined && digest !== undefined && digestOfKey(key, digestCodeOf(digest)) === digest;
  },

  isOpenedBy(next, rotation, signatures) {
    const exposing = signatures.filter((signature) => commitment.isExposedBy(next, rotation, signature));
    return meetsThreshold(
      next,
      exposing.flatMap(({ priorIndex }) => priorIndex ?? []),
    );
  },

  canBeOpenedBy(next, rotation) {
    const codes = [...new Set(next.digests.map(digestCodeOf))];
    const revealed = new Set(codes.flatMap((code) => rotation.keys.map((key) => digestOfKey(key, code))));
    return meetsThreshold(
      next,
      next.digests.flatMap((digest, place) => (revealed.has(digest) ? place : [])),
    );
  },
};

function meetsThreshold({ threshold }: NextKeys, places: readonly number[]): boolean {
  return threshold !== undefined && isMet(threshold, new Set(places));
}

function digestOfKey(key: PublicKey, code: DigestCode | undefined): string {
  return digestOf(Buffer.from(key.text), code);
}
