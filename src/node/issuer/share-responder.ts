import { isSupportedBy } from '../../attest/attributes.js';
import { bindingSchema } from '../../attest/formats/binding.js';
import { attributesSchema } from '../../attest/formats/credential.js';
import { type Quorum, type Trust, trustSchema } from '../../attest/formats/issuers.js';
import { identifier, parse, parseJson } from '../../attest/formats/values.js';
import { CredentialRefusal } from '../../attest/refusal.js';
import { Refusal } from '../../kel/refusal.js';
import type { AttestationRequest, AttestationResponse } from '../../p2p/attestation.js';
import type { Issuer } from './issuer.js';
import { ShareAllowance } from './share-allowance.js';
import type { Config } from '../config/config.js';
import type { Admission } from '../core/admission.js';
import type { Pipeline } from '../core/pipeline.js';

export interface Asker {
  readonly aid: string;
  /** It came by the public port. */
  readonly isFound: boolean;
  /** The operator gave its address. */
  readonly isNamed: boolean;
}

/** Answers a peer that is collecting a quorum. It signs nothing that its own ledger does not show. */
export class ShareResponder {
  private readonly allowance = new ShareAllowance();

  constructor(
    private readonly parts: { admission: Admission; pipeline: Pipeline; config: Pick<Config, 'attest-with'> },
    private readonly issuer: Issuer,
  ) {}

  async respond(asked: AttestationRequest, { aid, isFound, isNamed }: Asker): Promise<AttestationResponse> {
    const isAllowed = this.parts.config['attest-with'].includes(aid);
    try {
      if (isFound && !isAllowed) throw new CredentialRefusal('not-allowed', 'The peer is not in "attest-with".');
      if (asked.type === 'view') return await this.view(asked.value.aid);
      this.allowance.spend(aid, isNamed || isAllowed);
      return await this.share(asked, aid);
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

  private async share(
    { type, value }: Exclude<AttestationRequest, { type: 'view' }>,
    collector: string,
  ): Promise<AttestationResponse> {
    const { issuer } = this;
    const attributes = parse(attributesSchema, value.attributes, 'proposal');
    if (!isSupportedBy(attributes, issuer.view(this.kept(attributes.aid))))
      throw new CredentialRefusal('wrong-claim', 'The proposal says more than this node knows.');
    const sharedFor =
      type === 'quorumShare'
        ? this.ownQuorum(parse(trustSchema, { issuers: value.issuers, threshold: value.threshold }, 'quorum'))
        : undefined;
    const binding = value.binding === '' ? undefined : parseJson(bindingSchema, value.binding, 'binding');
    if (binding) {
      await issuer.checkBinding(binding, attributes.aid, sharedFor ?? this.ownQuorum(binding));
      await issuer.spendBinding(binding, { collector, attributes });
    }
    const signature = await issuer.signShare({ attributes, owner: binding?.owner, sharedFor });
    return { type: 'share', value: { signature } };
  }

  private ownQuorum({ issuers, threshold }: Trust): Quorum {
    if (threshold !== undefined && issuers.includes(this.issuer.key)) return { issuers, threshold };
    throw new CredentialRefusal('bad-binding', 'The share is for no quorum that this node is in.');
  }

  /** A guest's log is whatever a stranger chose to send, and peers are not told of it. */
  private kept(aid: string): string {
    if (this.parts.admission.isKept(aid)) return aid;
    throw new CredentialRefusal('unknown-aid', `The AID ${aid} is not kept here.`);
  }
}
