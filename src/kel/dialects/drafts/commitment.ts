import { digestCodeOf, digestOf, encodePrimitive } from '../../cesr/primitives.js';
import { type DigestCode, HASHES } from '../../crypto/digests.js';
import { LIMITS } from '../../limits.js';
import type { Establishment } from '../../messages.js';
import { Refusal } from '../../refusal.js';
import { displayThreshold, type ThresholdExpression } from '../../threshold.js';
import type { Commitment } from '../dialect.js';

/** The drafts' commitment: the digests of the next threshold and of each next key, XORed together. */
export function xorCommitment(threshold: ThresholdExpression, keys: readonly string[], code: DigestCode = 'E'): string {
  const combined = [thresholdText(threshold), ...keys]
    .map((text) => HASHES[code](Buffer.from(text)))
    .reduce((sum, digest) => sum.map((byte, place) => byte ^ (digest[place] ?? 0)));
  return encodePrimitive(code, combined, 'trailing');
}

function thresholdText(threshold: ThresholdExpression): string {
  if (typeof threshold !== 'object') return String(threshold);
  const clauses = (Array.isArray(threshold[0]) ? threshold : [threshold]) as readonly string[][];
  return clauses.map((weights) => weights.join(',')).join('&');
}

/** A rotation reveals the whole set, and is then signed under its own threshold. */
export const commitment: Commitment = {
  isExposedBy: (prior, rotation) => !obstacle(prior, rotation),
  isOpenedBy: (prior, rotation) => !obstacle(prior, rotation),
  obstacle,
};

function obstacle(prior: Establishment, rotation: Establishment): Refusal | undefined {
  // XOR is linear: given enough keys of their own, anyone can pick a set of them that opens any commitment.
  const most = Math.max(LIMITS.draftRotationKeys, prior.keys.length);
  if (rotation.keys.length > most) {
    return new Refusal(
      'too-large',
      `A rotation of this draft log may have at most ${most} keys, or it could be forged.`,
    );
  }
  const [committed = ''] = prior.next.digests;
  const code = digestCodeOf(committed, 'trailing');
  const [threshold, keys] = [displayThreshold(rotation.threshold), rotation.keys.map(({ text }) => text)];
  if (xorCommitment(threshold, keys, code) === committed) return undefined;
  return digestOf(Buffer.from(thresholdText(threshold) + keys.join('')), code, 'trailing') === committed
    ? new Refusal('unsupported-version', 'The next-key commitment of before November 2020 is not supported.')
    : new Refusal(
        'uncommitted-keys',
        'The keys and threshold of the rotation are not those that the log committed to.',
      );
}
