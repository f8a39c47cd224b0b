import type { Logger } from 'pino';
import type { StoredCredential } from '../../attest/formats/credential.js';
import type { Quorum } from '../../attest/formats/issuers.js';
import { Prover } from '../../attest/prover/prover.js';
import { CredentialRefusal } from '../../attest/refusal.js';
import { loadCircuitKey } from '../../attest/snark-keys/circuit-keys.js';
import { CREDENTIAL_CIRCUITS } from '../../attest/snark-keys/pins.js';
import { delegationChainIn } from '../../kel/views/lineage.js';
import { PresentationVerifier } from '../../attest/verifier.js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { ATTESTATION, FIRST_ATTESTATION } from '../../p2p/attestation.js';
import type { Network } from '../../p2p/network.js';
import { collectShares } from './collector.js';
import { Issuer, type IssuerParts, type Order } from './issuer.js';
import { KeptLineages } from './kept-lineages.js';
import { ShareResponder } from './share-responder.js';
import { StoredNonces } from './stored-nonces.js';
import type { Admission } from '../core/admission.js';

interface AttestationParts extends Omit<IssuerParts, 'nonces' | 'signer'> {
  readonly admission: Admission;
  readonly logger: Logger;
}

/** A node's part in Mina credentials. Every node can verify; one with `attest` also issues. */
export class Attestation {
  readonly verifier: PresentationVerifier;
  readonly lineages: KeptLineages;
  private readonly nonces: StoredNonces;
  private readonly signer = new Prover({ maxQueued: ATTEST_LIMITS.queuedSignatures });
  private readonly prover: Prover;
  private started: Issuer | undefined;
  private network: Network | undefined;

  constructor(private readonly parts: AttestationParts) {
    const { config, pipeline, logger } = parts;
    this.nonces = new StoredNonces(parts);
    this.lineages = new KeptLineages(parts);
    this.prover = new Prover({ cache: config['prover-cache'], onProgress: (step) => logger.info(step) });
    this.verifier = new PresentationVerifier({
      lineageOf: (aid) => pipeline.run(({ ledger }) => delegationChainIn(ledger, aid)),
      requests: this.nonces,
      prover: this.prover,
      keyFolder: config['snark-keys'],
    });
  }

  get issuerKey(): string | null {
    return this.started?.key ?? null;
  }

  get issuer(): Issuer {
    if (this.started) return this.started;
    throw new CredentialRefusal('not-an-issuer', 'This node issues no credentials: start it with --attest.');
  }

  /** The processes that have o1js loaded. */
  get processes(): { signer: number | null; prover: number | null; queued: number } {
    const { signer, prover } = this;
    return { signer: signer.pid ?? null, prover: prover.pid ?? null, queued: signer.queued + prover.queued };
  }

  async start(network: Network | undefined): Promise<void> {
    const { parts, nonces, signer } = this;
    const keyFolder = parts.config['snark-keys'];
    if (keyFolder !== undefined) for (const circuit of CREDENTIAL_CIRCUITS) await loadCircuitKey(circuit, keyFolder);
    await this.lineages.start();
    if (!parts.config.attest) return;
    this.network = network;
    this.started = await Issuer.start({ ...parts, nonces, signer });
    const responder = new ShareResponder(parts, this.started);
    for (const service of [ATTESTATION, FIRST_ATTESTATION]) {
      await network?.offer(service, (asked, { id, key, isFound = false }) =>
        responder.respond(asked, { aid: key.text, isFound, isNamed: network.isNamed(id) }),
      );
    }
  }

  async stop(): Promise<void> {
    await Promise.all([this.signer.close(), this.prover.close(), this.lineages.stop()]);
  }

  async issueRecursive(order: Order, quorum: Quorum): Promise<StoredCredential> {
    const { issuer, signer, network } = this;
    const shares = await collectShares(
      { issuer, signer, network, allowed: this.parts.config['attest-with'] },
      order,
      quorum,
    );
    return issuer.record('recursive', shares, this.prover.run('issueRecursive', shares));
  }
}
