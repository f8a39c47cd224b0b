// A contract that admits an account once it shows that it controls some AID under a root, and never learns which.
// Compile it after `compilePresentation`, with its network active: the expiry check builds in the genesis time.
// With o1js 3, import from 'keld/zkapp/o1js3'.
import type { PresentationRequest } from 'keld/credentials';
import {
  issuerId,
  O1JS_VERSION,
  type PresentationProof,
  SimplePresentationProof,
  textField,
  zkAppContext,
} from 'keld/zkapp';
import { declareMethods, declareState, Field, Permissions, PublicKey, SmartContract, State, UInt64 } from 'o1js';

const ENTER = Field(1);
const REQUEST_SECONDS = 3600;

export interface GateTerms {
  /** The Mina key of the keld node to trust. */
  readonly issuer: string;
  readonly rootDelegator: string;
}

export class Gate extends SmartContract {
  declare readonly issuer: State<Field>;
  declare readonly rootDelegator: State<Field>;
  /** It is also the server nonce, so each entry spends the one presentation that was made for it. */
  declare readonly entries: State<Field>;
  override events = { entered: PublicKey };

  constructor(address: PublicKey, tokenId?: Field) {
    super(address, tokenId);
    // Assigned, since a field's initialiser would bypass the setter through which o1js ties state to its contract.
    this.issuer = State();
    this.rootDelegator = State();
    this.entries = State();
  }

  async deployWith({ issuer, rootDelegator }: GateTerms): Promise<void> {
    await this.deploy();
    this.issuer.set(issuerId({ issuers: [issuer] }));
    this.rootDelegator.set(textField(rootDelegator));
    this.account.permissions.set({
      ...Permissions.default(),
      setVerificationKey: Permissions.VerificationKey.impossibleDuringCurrentVersion(),
      setPermissions: Permissions.impossible(),
    });
  }

  /** The guest is part of the action, so whoever sees the presentation cannot use it for another account. */
  async enter(presentation: PresentationProof, clientNonce: Field, guest: PublicKey): Promise<void> {
    presentation.verify();
    const { context, claims } = presentation.publicInput;
    const serverNonce = this.entries.getAndRequireEquals();
    const call = { address: this.address, methodId: ENTER, args: guest.toFields() };
    zkAppContext({ circuit: 'pk-simple', ...call, serverNonce, clientNonce, claims }).assertEquals(
      context,
      'the presentation is spent, or is for another call',
    );

    const { issuer, rootDelegator, validUntil } = claims[0] as (typeof claims)[number];
    issuer.assertEquals(this.issuer.getAndRequireEquals(), 'the issuer is not trusted');
    rootDelegator.assertEquals(this.rootDelegator.getAndRequireEquals(), 'the root delegator is another');
    // The presentation holds a time to 48 bits, so its milliseconds fit.
    this.network.timestamp.requireBetween(UInt64.zero, UInt64.Unsafe.fromField(validUntil.mul(1000)));

    this.entries.set(serverNonce.add(1));
    this.emitEvent('entered', guest);
  }

  /** What `keld credential present` needs for the next entry. The state is public, so anyone can make this. */
  request({ issuer, rootDelegator }: GateTerms, guest: PublicKey): PresentationRequest {
    return {
      version: 'v0',
      o1js: O1JS_VERSION,
      verifier: this.address.toBase58(),
      action: { type: 'zk-app', methodId: ENTER.toString(), args: guest.toFields().map(String) },
      owner: 'pk',
      serverNonce: this.entries.get().toString(),
      expiresAt: Math.floor(Date.now() / 1000) + REQUEST_SECONDS,
      statements: [{ issuers: [issuer], rootDelegator, minReceipts: 0, confirmedSince: 0 }],
    };
  }
}

// These stand in for o1js's decorators, which need compiler options that not every build has.
declareState(Gate, { issuer: Field, rootDelegator: Field, entries: Field });
declareMethods(Gate, { enter: [SimplePresentationProof, Field, PublicKey] as never });
