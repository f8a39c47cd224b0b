import { Bool, Field, PrivateKey, Provable, PublicKey, Signature } from 'o1js';
import { beforeAll, describe, expect, test } from 'vitest';
import { createRequest } from '../../../src/attest/formats/request.js';
import { chooseBackend } from '../../../src/attest/mina/backend.js';
import { recursiveIssuerId } from '../../../src/attest/mina/claims.js';
import { bodyOf, CredentialFields, didField, fieldsOf, hashCredential } from '../../../src/attest/mina/credential.js';
import { signTagged, TAG } from '../../../src/attest/mina/hashes.js';
import { issueSimple, signShare } from '../../../src/attest/mina/issuing.js';
import * as circuits from '../../../src/attest/mina/presentation-circuits.js';
import { assign, signedOf } from '../../../src/attest/mina/presenting.js';
import {
  quorumIdent,
  QuorumInput,
  quorumProgram,
  QuorumProof,
  QuorumWitness,
  quorumWitness,
} from '../../../src/attest/mina/quorum-circuit.js';
import { nowInSeconds } from '../../../src/attest/time.js';
import { Log } from '../../support/controller.js';
import { honestDraft, newMinaKey, someAttributes } from '../fixtures.js';
import { SHOP } from '../support.js';

// A dishonest prover skips keld's checks, and hands its values straight to a circuit's constraints.

beforeAll(() => void chooseBackend());

const { DidInput, KeyInput, KeyOwner, Others, Signed } = circuits;
const [issuer, second, third, owner, thief] = [newMinaKey(), newMinaKey(), newMinaKey(), newMinaKey(), newMinaKey()];
const attributes = someAttributes();
const stranger = Log.incept().aid;
const witness = <T>(type: Provable<T>, value: T): T => Provable.witness(type, () => value);

describe.for(['did', 'pk'] as const)('the presentation circuit for a %s owner', (type) => {
  const issue = (content = {}, key = issuer) =>
    issueSimple({ issuer: key, attributes, owner: type === 'pk' ? owner.publicKey : undefined, ...content }).result;

  /** `lie` changes the credentials and claims; `twist` changes the fields that are computed from them. */
  function attempt(lie: (held: any) => unknown, twist: (assignment: any) => unknown = () => undefined) {
    const statement = { aid: true, rootDelegator: true, minReceipts: 3, maxAgeSeconds: 1000 };
    const statements = [issuer, second].map(({ publicKey }) => ({ issuers: [publicKey], ...statement }));
    const request = createRequest({ verifier: SHOP, owner: type, statements }, nowInSeconds());
    const { draft, claims } = honestDraft(
      request,
      [issue(), issue({}, second)],
      type === 'pk' ? owner.secret : undefined,
    );
    lie({ draft, claims, credentials: draft.credentials });
    const assignment = assign(draft, claims);
    twist(assignment);
    return Provable.runAndCheck(() => {
      const rest = [witness(Signed, signedOf(draft.credentials[0])), witness(Others, assignment.others)] as const;
      return assignment.type === 'did'
        ? circuits.didSimpleProgram.rawMethods.prove(
            witness(DidInput, assignment.input),
            witness(Field, assignment.rnd),
            ...rest,
          )
        : circuits.keySimpleProgram.rawMethods.prove(
            witness(KeyInput, assignment.input),
            witness(KeyOwner, assignment.owner),
            ...rest,
          );
    });
  }

  test('holds for an honest holder, of two credentials or of one', async () => {
    await expect(attempt(() => undefined)).resolves.toBeUndefined();
    await expect(attempt(({ claims, credentials }) => [claims.pop(), credentials.pop()])).resolves.toBeUndefined();
  });

  // Both owner types share these constraints, so each tries them on a different slot.
  const slot = type === 'did' ? 0 : 1;
  const ownKey = slot === 0 ? issuer : second;
  const claiming = (claim: object) => (held: any) => Object.assign(held.claims[slot], claim);
  const holding =
    (content: object, key = ownKey) =>
    (held: any) =>
      (held.credentials[slot] = issue(content, key));
  test.for<[string, (held: any) => unknown, RegExp]>([
    [
      'an edited attribute',
      ({ credentials: all }) => (all[slot].credential.app = { ...attributes, receipts: 9 }),
      /did not issue/,
    ],
    ['an edited metadata hash', ({ credentials: all }) => (all[slot].credential.meta = '1'), /did not issue/],
    ['a self-issued credential', holding({}, thief), /issuer is another/],
    ["someone else's credential", holding({ owner: thief.publicKey }), /owner is another/],
    ['another schema', holding({ attributes: { ...attributes, schema: 'other' } }), /schema is another/],
    ['another root', claiming({ rootDelegator: stranger }), /rootDelegator is another/],
    [
      'another AID',
      holding({ attributes: { ...attributes, aid: stranger } }),
      type === 'did' ? /owner is/ : /aid is another/,
    ],
    ['later keys', claiming({ establishmentEvent: stranger }), /establishmentEvent is another/],
    ['one more receipt', claiming({ minReceipts: 4 }), /too few receipts/],
    ['a fresher state', claiming({ confirmedSince: attributes.confirmedAt + 1 }), /too long ago/],
    ['a longer life', claiming({ validUntil: attributes.expiresAt + 1 }), /expires too soon/],
    ['a bound that wraps around the field', claiming({ minReceipts: -1 }), /too few receipts/],
  ])('stops %s', ([, lie, reason]) => expect(attempt(lie)).rejects.toThrow(reason));

  test('stops a share that is passed off as a simple credential', async () => {
    const share = signShare({ issuer, attributes, owner: type === 'pk' ? owner.publicKey : undefined }).result;
    await expect(attempt(({ credentials }) => (credentials[0].issuance.issuerSignature = share))).rejects.toThrow(
      /did not issue/,
    );
  });

  test("stops an owner's consent being moved to another context, and an empty first slot", async () => {
    const twisting = (twist: (assignment: any) => unknown) => attempt(() => undefined, twist);
    await expect(twisting(({ input }) => (input.context = Field(1)))).rejects.toThrow(/did not sign|blinded message/);
    await expect(twisting(({ input }) => (input.claims[0].issuer = Field(0)))).rejects.toThrow(/issuer is another/);
  });

  test('stops a thief who has the credential', async () => {
    const signature = signTagged(TAG.ownerSignature, PrivateKey.fromBase58(thief.secret), Field(1));
    const asThief = (assignment: any) =>
      type === 'pk' ? (assignment.owner.signature = signature) : (assignment.input.didOwner = didField(stranger));
    await expect(attempt(() => undefined, asThief)).rejects.toThrow(
      type === 'pk' ? /did not sign/ : /owner is another/,
    );
  });
});

describe('the quorum circuit', () => {
  const issuers = [issuer, second, third].map(({ publicKey }) => publicKey);
  const credentialHash = hashCredential(fieldsOf(bodyOf({ attributes })));
  const sharesBy = (signers: (typeof issuer)[], signed = attributes) =>
    Object.fromEntries(signers.map((key) => [key.publicKey, signShare({ issuer: key, attributes: signed }).result]));
  const attempt = (held: QuorumWitness, credIdent = quorumIdent(held)) =>
    Provable.runAndCheck(() =>
      quorumProgram.rawMethods.prove(witness(QuorumInput, { credentialHash, credIdent }), witness(QuorumWitness, held)),
    );
  const twoOfThree = (shares: Record<string, string>) => quorumWitness({ issuers, threshold: 2 }, shares);

  test('holds for 2 of 3, and stops one signature, or one on another state', async () => {
    await expect(attempt(twoOfThree(sharesBy([issuer, third])))).resolves.toBeUndefined();
    await expect(attempt(twoOfThree(sharesBy([issuer])))).rejects.toThrow(/too few issuers/);
    const mixed = { ...sharesBy([issuer]), ...sharesBy([second], { ...attributes, sequenceNumber: 1 }) };
    await expect(attempt(twoOfThree(mixed))).rejects.toThrow(/too few issuers/);
  });

  test('stops one issuer twice, even under its negated key', async () => {
    const negated = PrivateKey.fromBigInt(-PrivateKey.fromBase58(issuer.secret).toBigInt());
    const twin = { secret: negated.toBase58(), publicKey: negated.toPublicKey().toBase58() };
    for (const pair of [
      [issuer, issuer],
      [issuer, twin],
    ]) {
      const quorum = { issuers: pair.map(({ publicKey }) => publicKey), threshold: 2 };
      await expect(attempt(quorumWitness(quorum, sharesBy(pair)))).rejects.toThrow(/seated twice/);
    }
  });

  test('stops a threshold of zero, a lowered one, and a signature from a spare seat', async () => {
    const short = twoOfThree(sharesBy([issuer]));
    await expect(attempt(quorumWitness({ issuers, threshold: 0 }))).rejects.toThrow(/threshold is zero/);
    await expect(attempt({ ...short, threshold: Field(1) }, quorumIdent(short))).rejects.toThrow(/quorum is another/);
    const signature = Signature.fromBase58(sharesBy([thief])[thief.publicKey]!);
    const spare = { taken: Bool(false), key: PublicKey.fromBase58(thief.publicKey), signature };
    await expect(attempt({ ...short, seats: short.seats.with(5, spare) })).rejects.toThrow(/too few issuers/);
  });

  test("a presentation stops a quorum's proof of another credential, or another quorum's", async () => {
    const quorum = { issuers, threshold: 2 };
    const request = createRequest({ verifier: SHOP, statements: [quorum] }, nowInSeconds());
    const { draft, claims } = honestDraft(request, [issueSimple({ issuer, attributes }).result]);
    const { input, rnd, others }: any = assign(draft, claims);
    const credIdent = quorumIdent(quorumWitness(quorum));
    expect(recursiveIssuerId(credIdent)).toEqual(input.claims[0].issuer);
    const presenting = (proved: QuorumInput) =>
      Provable.runAndCheck(() => {
        const publicInput = witness(QuorumInput, proved);
        const proof = new QuorumProof({ proof: undefined, publicInput, publicOutput: undefined, maxProofsVerified: 0 });
        const held = witness(CredentialFields, fieldsOf(draft.credentials[0]!.credential));
        return circuits.didRecursiveProgram.rawMethods.prove(witness(DidInput, input), rnd, held, proof, others);
      });
    await expect(presenting({ credentialHash, credIdent })).resolves.toBeUndefined();
    await expect(presenting({ credentialHash: Field(1), credIdent })).rejects.toThrow(/did not issue/);
    await expect(presenting({ credentialHash, credIdent: Field(1) })).rejects.toThrow(/issuer is another/);
  });
});
