import { isSupportedBy } from '../../attest/attributes.js';
import { bindingSchema } from '../../attest/formats/binding.js';
import { attributesSchema } from '../../attest/formats/credential.js';
import { isQuorum } from '../../attest/formats/issuers.js';
import { identifier, parse, parseJson } from '../../attest/formats/values.js';
import { CredentialRefusal } from '../../attest/refusal.js';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import type { AttestationRequest, AttestationResponse } from '../../p2p/attestation.js';
import type { Issuer } from './issuer.js';
import type { Admission } from '../core/admission.js';
import type { Pipeline } from '../core/pipeline.js';

const MINUTE_MS = 60_000;

/** Answers a peer that is collecting a quorum. It signs nothing that its own ledger does not show. */
export class ShareResponder {
  private minute = { endsAt: 0, shares: 0 };

  constructor(
    private readonly parts: { admission: Admission; pipeline: Pipeline },
    private readonly issuer: Issuer,
  ) {}

  async respond(asked: AttestationRequest): Promise<AttestationResponse> {
    try {
      return asked.type === 'view' ? await this.view(asked.value.aid) : await this.share(asked.value);
    } catch (error) {
      if (!(error instanceof CredentialRefusal || error instanceof Refusal)) throw error;
      return { type: 'refused', value: { code: error.code } };
    }
  }

  private async view(aid: string): Promise<AttestationResponse> {
    const attributes = await this.parts.pipeline.run(() => this.issuer.view(this.kept(parse(identifier, aid, 'AID'))));
    const { issuer, possession } = this.issuer.announcement;
    return { type: 'view', value: { issuer, possession, attributes } };
  }

  private async share(asked: { attributes: unknown; binding: string }): Promise<AttestationResponse> {
    const { issuer } = this;
    const attributes = parse(attributesSchema, asked.attributes, 'proposal');
    if (!isSupportedBy(attributes, issuer.view(this.kept(attributes.aid))))
      throw new CredentialRefusal('wrong-claim', 'The proposal says more than this node knows.');
    this.countShare();
    const binding = asked.binding === '' ? undefined : parseJson(bindingSchema, asked.binding, 'binding');
    if (binding) {
      if (!isQuorum(binding) || !binding.issuers.includes(issuer.key))
        throw new CredentialRefusal('bad-binding', 'The binding names no quorum that this node is in.');
      await issuer.checkBinding(binding, attributes.aid, binding);
    }
    return { type: 'share', value: { signature: await issuer.signShare({ attributes, owner: binding?.owner }) } };
  }

  /** A guest's log is whatever a stranger chose to send, and peers are not told of it. */
  private kept(aid: string): string {
    if (this.parts.admission.isKept(aid)) return aid;
    throw new CredentialRefusal('unknown-aid', `The AID ${aid} is not kept here.`);
  }

  private countShare(): void {
    if (performance.now() >= this.minute.endsAt) this.minute = { endsAt: performance.now() + MINUTE_MS, shares: 0 };
    if (++this.minute.shares > ATTEST_LIMITS.sharesPerMinute)
      throw new CredentialRefusal('busy', 'Peers have asked for too many shares in this minute.');
  }
}
