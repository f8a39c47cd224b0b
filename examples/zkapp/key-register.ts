// A contract that follows one AID's establishment events, and trusts nobody for them. Compile it after `compileLineage`.
// It shows that an event descends from the inception, and not that it has no rival. A thief with any retired key can prove
// a longer fork, which would replace the event here. So guard nothing of value by this alone: ask for a credential too.
// With o1js 3, import from 'keld/zkapp/o1js3'.
import { LineageProof, primitiveFields, verifiedLineage } from 'keld/zkapp';
import { declareMethods, declareState, Field, Permissions, Poseidon, type PublicKey, SmartContract, State } from 'o1js';

/** An AID or a SAID, as the contract stores it. */
export function stored(primitive: string): Field {
  return Poseidon.hash(primitiveFields(primitive));
}

export class KeyRegister extends SmartContract {
  declare readonly aid: State<Field>;
  declare readonly establishmentEvent: State<Field>;
  /** One more than that event's sequence number, so that zero means none yet. */
  declare readonly length: State<Field>;

  constructor(address: PublicKey, tokenId?: Field) {
    super(address, tokenId);
    // Assigned, since a field's initialiser would bypass the setter through which o1js ties state to its contract.
    this.aid = State();
    this.establishmentEvent = State();
    this.length = State();
  }

  async deployFor(aid: string): Promise<void> {
    await this.deploy();
    this.aid.set(stored(aid));
    this.account.permissions.set({
      ...Permissions.default(),
      setVerificationKey: Permissions.VerificationKey.impossibleDuringCurrentVersion(),
      setPermissions: Permissions.impossible(),
    });
  }

  advance(proof: LineageProof): Promise<void> {
    const { aid, sn, establishmentEvent } = verifiedLineage(proof);
    Poseidon.hash(aid).assertEquals(this.aid.getAndRequireEquals(), 'the proof is of another AID');
    sn.assertGreaterThanOrEqual(this.length.getAndRequireEquals(), 'the event is not a later one');
    this.establishmentEvent.set(Poseidon.hash(establishmentEvent));
    this.length.set(sn.add(1));
    return Promise.resolve();
  }
}

// These stand in for o1js's decorators, which need compiler options that not every build has.
declareState(KeyRegister, { aid: Field, establishmentEvent: Field, length: Field });
declareMethods(KeyRegister, { advance: [LineageProof] as never });
