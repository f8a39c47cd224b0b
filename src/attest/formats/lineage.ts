import { z } from 'zod';
import { LINEAGE_LIMITS } from '../../kel/limits.js';
import { CredentialRefusal } from '../refusal.js';
import { field, listOf, o1jsVersion, proofText, version } from './values.js';

export const HALF_CHARACTERS = 22;
/** A step's output starts with the fields that a claim gives. */
export const CLAIM_FIELDS = 6;
export const CARRIED_FIELDS = 49;

const primitive = z.string().regex(/^[\w-]{44}$/, 'must be 44 characters of Base64');

const claimFields = {
  aid: primitive,
  /** In hex, as KERI spells it. */
  sn: z.string().regex(/^(?:0|[1-9a-f][\da-f]{0,3})$/, `must be hex below ${LINEAGE_LIMITS.events}`),
  establishmentEvent: primitive,
};

export const lineageSchema = z.strictObject({
  version: version('keld-lineage-v1'),
  o1js: o1jsVersion,
  ...claimFields,
  /** What a later proof carries on from. */
  carried: listOf(field, CARRIED_FIELDS, CARRIED_FIELDS),
  proof: proofText,
});

/** A proof that an establishment event descends from its AID's inception. */
export type LineageProof = z.output<typeof lineageSchema>;
export type LineageClaim = Pick<LineageProof, keyof typeof claimFields>;

/** The proof of a step, and its output. */
export interface ProvedStep {
  readonly output: readonly string[];
  readonly proof: string;
}

export function halvesOf(text: string): bigint[] {
  return [text.slice(0, HALF_CHARACTERS), text.slice(HALF_CHARACTERS)].map((half) =>
    BigInt(`0x0${Buffer.from(half, 'latin1').toString('hex')}`),
  );
}

/** The output that the proof must have. It is built from the claim, and says that nothing is owed. */
export function lastStepOf({ aid, sn, establishmentEvent, carried, proof }: LineageProof): ProvedStep {
  const claimed = [1, ...halvesOf(aid), ...halvesOf(establishmentEvent), parseInt(sn, 16) + 1];
  return { output: [...claimed.map(String), ...carried], proof };
}

/** Refuses a proof that is missing, or that speaks of other keys than a credential does. */
export function requireLineageOf(
  { aid, establishmentEvent }: { aid?: string | undefined; establishmentEvent?: string | undefined },
  lineage: LineageProof | undefined,
): LineageProof {
  if (!lineage)
    throw new CredentialRefusal('no-lineage', 'A proof of the lineage of the keys is asked for, and there is none.');
  if (lineage.aid === aid && lineage.establishmentEvent === establishmentEvent) return lineage;
  throw new CredentialRefusal(
    'wrong-lineage',
    `The lineage is of ${lineage.aid} up to ${lineage.establishmentEvent}, and the credential names another AID or event.`,
  );
}
