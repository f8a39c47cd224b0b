import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { attributesOf } from '../../attest/attributes.js';
import { checkSignedBy } from '../../attest/controller-signatures.js';
import { type Binding, bindingText } from '../../attest/formats/binding.js';
import { type Attributes, type Content, didOf, type StoredCredential } from '../../attest/formats/credential.js';
import { describeTrust, isTrusted, type Trust } from '../../attest/formats/issuers.js';
import type { Issued, KeyPair } from '../../attest/mina/issuing.js';
import type { WalletCredential } from '../../attest/mina/wallet.js';
import type { Prover } from '../../attest/prover/prover.js';
import { CredentialRefusal } from '../../attest/refusal.js';
import { DEFAULT_O1JS } from '../../attest/formats/values.js';
import { requireVerified } from '../../attest/aid-state.js';
import { delegationChainIn } from '../../kel/views/lineage.js';
import { describeTime, nowInSeconds } from '../../attest/time.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import type { Issuance } from '../../store/attestations.js';
import { type Announcement, writeAnnouncement } from './announcement.js';
import type { Config } from '../config/config.js';
import type { Identity } from '../core/identity.js';
import type { Confirmations } from '../follow/confirmations.js';
import type { BoundShare, StoredNonces } from './stored-nonces.js';
import type { Store } from '../../store/store.js';
import type { Pipeline } from '../core/pipeline.js';
import type { DiskGuard } from '../core/disk-guard.js';

export interface IssuerParts {
  readonly config: Config;
  readonly identity: Identity;
  readonly confirmations: Confirmations;
  readonly ledger: Ledger;
  readonly store: Store;
  readonly pipeline: Pipeline;
  readonly disk: DiskGuard;
  readonly nonces: StoredNonces;
  /** A process that never proves, so no signature waits for a proof. */
  readonly signer: Prover;
}

export interface Order {
  readonly aid: string;
  /** Makes a Mina key the owner, in place of the AID's DID. */
  readonly binding?: Binding;
  /** Shortens the node's own setting. */
  readonly validSeconds?: number;
}

/** Signs what the node has verified. No signature is handed back before its journal entry is on disk. */
export class Issuer {
  readonly reply: string;

  private constructor(
    private readonly parts: IssuerParts,
    private readonly keys: { readonly own: KeyPair; readonly wallet: KeyPair },
    readonly announcement: Announcement,
  ) {
    this.reply = writeAnnouncement(parts.identity, announcement);
  }

  /** The keys are derived, so the node's key file is all that there is to guard and to back up. */
  static async start(parts: IssuerParts): Promise<Issuer> {
    const { seed, aid } = parts.identity;
    const derive = (purpose: string): Promise<KeyPair> =>
      parts.signer.run(
        'keyFromEntropy',
        Buffer.from(hkdf(sha256, seed, undefined, Buffer.from(purpose), 64)).toString('hex'),
      );
    // The wallet format signs untagged hashes, so it must not share a key with any other.
    const [own, wallet] = [await derive('keld mina issuer 1'), await derive('keld mina wallet issuer 1')];
    const possession = await parts.signer.run('signPossession', { secret: own.secret, aid });
    const announcement = { aid, issuer: own.publicKey, walletIssuer: wallet.publicKey, possession, o1js: DEFAULT_O1JS };
    return new Issuer(parts, { own, wallet }, announcement);
  }

  get key(): string {
    return this.keys.own.publicKey;
  }

  /** The most that this node would sign of an AID now. It may not be on disk yet: `record` waits for that. */
  view(aid: string, validSeconds = Infinity): Attributes {
    const { config, ledger } = this.parts;
    const expiresAt = nowInSeconds() + Math.min(validSeconds, config['credential-seconds']);
    return {
      ...attributesOf(ledger, aid),
      confirmedAt: Math.floor((this.parts.confirmations.at(aid) ?? 0) / 1000),
      expiresAt,
    };
  }

  async issue(order: Order): Promise<StoredCredential> {
    const content = await this.contentOf(order, { issuers: [this.key] });
    return this.record('simple', content, this.parts.signer.run('issueSimple', { ...content, issuer: this.keys.own }));
  }

  async issueForWallet(order: Order & { binding: Binding }): Promise<WalletCredential> {
    const issuer = this.keys.wallet;
    const content = { ...(await this.contentOf(order, { issuers: [issuer.publicKey] })), owner: order.binding.owner };
    return this.record('wallet', content, this.parts.signer.run('issueForWallet', { ...content, issuer }));
  }

  /** The caller must have checked the attributes against `view`, and any owner with `checkBinding`. */
  signShare(content: Content): Promise<string> {
    return this.record('share', content, this.parts.signer.run('signShare', { ...content, issuer: this.keys.own }));
  }

  /** Refuses unless both sides signed for this AID and this issuer, the AID with its current keys. */
  async checkBinding(binding: Binding, aid: string, issuer: Trust): Promise<void> {
    const bad = (problem: string): CredentialRefusal => new CredentialRefusal('bad-binding', `The binding ${problem}.`);
    const { bindingSeconds, skewSeconds } = ATTEST_LIMITS;
    const lifetime = binding.expiresAt - nowInSeconds();
    if (binding.aid !== aid) throw bad(`is for ${binding.aid}`);
    if (!isTrusted(issuer, binding)) throw bad(`is not for the issuer ${describeTrust(issuer)}`);
    if (lifetime <= 0) throw bad(`expired at ${describeTime(binding.expiresAt)}`);
    if (lifetime > bindingSeconds + skewSeconds) throw bad(`lasts longer than ${bindingSeconds} seconds`);
    if (!(await this.parts.signer.run('isCountersigned', binding))) throw bad(`is not signed by ${binding.owner}`);
    checkSignedBy(
      requireVerified(aid, delegationChainIn(this.parts.ledger, aid)),
      bindingText(binding),
      binding.signatures,
    );
  }

  async spendBinding({ nonce, expiresAt, owner }: Binding, share?: Omit<BoundShare, 'owner'>): Promise<void> {
    if (!(await this.parts.nonces.spendBinding(nonce, expiresAt, share && { ...share, owner })))
      throw new CredentialRefusal('replayed', 'The binding has been used already: make a new one.');
  }

  async record<Result>(form: Issuance['form'], content: Content, signing: Promise<Issued<Result>>): Promise<Result> {
    const { pipeline, store, disk } = this.parts;
    const { result, hash } = await signing;
    const { aid, latestEvent, expiresAt } = content.attributes;
    const issuance = {
      form,
      hash,
      owner: content.owner ?? didOf(aid),
      latestEvent,
      issuedAt: nowInSeconds(),
      expiresAt,
    };
    disk.check();
    await pipeline.run(() => store.append({ kind: 'issuance', aid, issuance }));
    return result;
  }

  private async contentOf({ aid, binding, validSeconds }: Order, issuer: Trust): Promise<Content> {
    // The state is read first, so a credential never names keys later than those that signed its binding.
    const attributes = this.view(aid, validSeconds);
    if (!binding) return { attributes };
    await this.checkBinding(binding, aid, issuer);
    await this.spendBinding(binding);
    return { attributes, owner: binding.owner };
  }
}
