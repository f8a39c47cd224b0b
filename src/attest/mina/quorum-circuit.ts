import { Bool, Field, type Proof, Provable, PublicKey, Signature, Struct, ZkProgram } from 'o1js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import type { Quorum } from '../formats/issuers.js';
import { assertAtLeast, filler } from './credential.js';
import { hashTagged, isSigned, readPublicKey, TAG } from './hashes.js';
import type { Program, ProofClass, Shape } from './program.js';

const SEATS = ATTEST_LIMITS.issuersPerQuorum;

interface Seat {
  readonly taken: Bool;
  readonly key: PublicKey;
  readonly signature: Signature;
}
const Seat: Shape<Seat> = Struct({ taken: Bool, key: PublicKey, signature: Signature });

export interface QuorumInput {
  readonly credentialHash: Field;
  readonly credIdent: Field;
}
export const QuorumInput: Shape<QuorumInput> = Struct({ credentialHash: Field, credIdent: Field });

export interface QuorumWitness {
  readonly threshold: Field;
  readonly seats: Seat[];
}
export const QuorumWitness: Shape<QuorumWitness> = Struct({ threshold: Field, seats: Provable.Array(Seat, SEATS) });

/** Keys are sorted, so a quorum has one identity in whatever order it is named. */
export function quorumWitness(
  { issuers, threshold }: Quorum,
  signatures: Readonly<Record<string, string>> = {},
): QuorumWitness {
  const spare = filler();
  const sorted = issuers.toSorted();
  const seats = Array.from({ length: SEATS }, (_, place): Seat => {
    const issuer = sorted[place];
    if (issuer === undefined) return { taken: Bool(false), ...spare };
    const signed = signatures[issuer];
    const signature = signed === undefined ? spare.signature : Signature.fromBase58(signed);
    return { taken: Bool(true), key: readPublicKey(issuer), signature };
  });
  return { threshold: Field(threshold), seats };
}

export function quorumIdent({ threshold, seats }: QuorumWitness): Field {
  return hashTagged(TAG.quorum, [
    threshold,
    ...seats.flatMap(({ taken, key }) => [taken.toField(), ...key.toFields()]),
  ]);
}

/** Proves that at least `threshold` different issuers of the quorum signed one credential, and not which. */
export const quorumProgram: Program<QuorumInput, [QuorumWitness]> = ZkProgram({
  name: 'keld-v1-quorum',
  publicInput: QuorumInput,
  methods: {
    prove: {
      privateInputs: [QuorumWitness],
      method({ credentialHash, credIdent }: QuorumInput, witness: QuorumWitness): Promise<void> {
        const { threshold, seats } = witness;
        quorumIdent(witness).assertEquals(credIdent, 'the quorum is another');
        let signed = Field(0);
        seats.forEach(({ taken, key, signature }, place) => {
          // Only x is compared, since whoever holds a key also holds its negation.
          for (const other of seats.slice(0, place))
            taken.and(other.taken).and(key.x.equals(other.key.x)).assertFalse('an issuer is seated twice');
          signed = signed.add(taken.and(isSigned(TAG.shareSignature, key, credentialHash, signature)).toField());
        });
        assertAtLeast(threshold, Field(1), 'the threshold is zero');
        assertAtLeast(signed, threshold, 'too few issuers signed');
        return Promise.resolve();
      },
    },
  },
});

export type QuorumProof = Proof<QuorumInput, void>;
export const QuorumProof: ProofClass<QuorumInput> = ZkProgram.Proof(quorumProgram);
