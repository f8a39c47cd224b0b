import { isSameState, isSupportedBy, leastOf } from '../../attest/attributes.js';
import type { Binding } from '../../attest/formats/binding.js';
import { type Attributes, attributesSchema, type Content } from '../../attest/formats/credential.js';
import type { Quorum } from '../../attest/formats/issuers.js';
import { minaSignature } from '../../attest/formats/values.js';
import type { Shares } from '../../attest/mina/issuing.js';
import type { Prover } from '../../attest/prover/prover.js';
import { CredentialRefusal } from '../../attest/refusal.js';
import { nowInSeconds } from '../../attest/time.js';
import {
  ATTESTATION,
  type AttestationRequest,
  type AttestationResponse,
  FIRST_ATTESTATION,
} from '../../p2p/attestation.js';
import type { Network } from '../../p2p/network.js';
import type { Issuer, Order } from './issuer.js';

interface CollectorParts {
  readonly issuer: Issuer;
  readonly signer: Prover;
  readonly network: Pick<Network, 'links' | 'call'> | undefined;
  /** The found peers that may be asked. Any other must not learn of the AID. */
  readonly allowed: readonly string[];
}

/** An issuer of the quorum that has the same state as this node. */
interface Member {
  readonly key: string;
  readonly view: Attributes;
  readonly namesQuorum: boolean;
  /** Undefined if it gives no valid share. */
  sign(content: Content): Promise<string | undefined>;
}

/**
 * Gathers a quorum's signatures in two rounds, since all must sign one hash: each issuer says what it would sign, and is
 * then asked to sign what the freshest of them have in common.
 */
export async function collectShares(parts: CollectorParts, order: Order, quorum: Quorum): Promise<Shares> {
  const { issuer } = parts;
  const { aid, binding, validSeconds } = order;
  const own = issuer.view(aid, validSeconds);
  if (binding) await issuer.checkBinding(binding, aid, quorum);
  let members = await findMembers(parts, own, quorum, binding);
  if (binding && members.length >= quorum.threshold) await issuer.spendBinding(binding);

  // Each turn either ends it or drops a member.
  for (let earlier: Attributes[] = []; members.length >= quorum.threshold;) {
    const freshest = members.slice(0, quorum.threshold).map(({ view }) => view);
    // A binding that an issuer has spent serves again only for a share that says no more.
    const attributes = leastOf(own, [...freshest, ...earlier]);
    if (binding) earlier = [attributes];
    const asked = members.filter(({ view }) => isSupportedBy(attributes, view));
    const sharedFor = asked.every(({ namesQuorum }) => namesQuorum) ? quorum : undefined;
    const content = { attributes, owner: binding?.owner, sharedFor };
    const shares = await Promise.all(asked.map((member) => member.sign(content)));
    const signed = asked.flatMap(({ key }, place) => (shares[place] ? [[key, shares[place]] as const] : []));
    if (signed.length >= quorum.threshold) return { ...content, quorum, signatures: Object.fromEntries(signed) };
    members = members.filter((member) => !asked.includes(member) || shares[asked.indexOf(member)]);
  }
  const missing = quorum.issuers.filter((key) => !members.some((member) => member.key === key));
  throw new CredentialRefusal(
    'too-few-issuers',
    `Only ${members.length} of the ${quorum.threshold} issuers needed would attest this state. These are not peers, or have another state, or refused: ${missing.join(', ')}.`,
  );
}

/** Freshest first, and each key once. */
async function findMembers(
  { issuer, signer, network, allowed }: CollectorParts,
  own: Attributes,
  quorum: Quorum,
  binding: Binding | undefined,
): Promise<Member[]> {
  const members = new Map<string, Member>();
  if (quorum.issuers.includes(issuer.key))
    members.set(issuer.key, {
      key: issuer.key,
      view: own,
      namesQuorum: true,
      sign: (content) => issuer.signShare(content),
    });

  // Most peers are not issuers, and do not speak the protocol.
  const ask = async (
    service: typeof ATTESTATION,
    peer: string,
    request: AttestationRequest,
  ): Promise<AttestationResponse | undefined> => network?.call(service, peer, request).catch(() => undefined);
  const viewAt = async (peer: string): Promise<[typeof ATTESTATION, AttestationResponse] | undefined> => {
    for (const service of [ATTESTATION, FIRST_ATTESTATION]) {
      const answer = await ask(service, peer, { type: 'view', value: { aid: own.aid } });
      if (answer) return [service, answer];
    }
    return undefined;
  };
  const peers = (network?.links ?? []).filter(({ key, isFound }) => !isFound || allowed.includes(key.text));
  const answers = await Promise.all(peers.map(({ id }) => viewAt(id)));

  for (const [
    place,
    {
      id,
      key: { text: aid },
    },
  ] of peers.entries()) {
    const [service = ATTESTATION, answer] = answers[place] ?? [];
    if (answer?.type !== 'view') continue;
    const { issuer: key, possession } = answer.value;
    const view = attributesSchema.safeParse(answer.value.attributes).data;
    if (!view || !quorum.issuers.includes(key) || members.has(key) || !agrees(view, own)) continue;
    if (!minaSignature.safeParse(possession).success) continue;
    if (!(await signer.run('isPossessed', { issuer: key, aid, possession }))) continue;
    const sign = async (content: Content): Promise<string | undefined> => {
      const value = { attributes: content.attributes, binding: binding ? JSON.stringify(binding) : '' };
      const { sharedFor } = content;
      const share = await ask(
        service,
        id,
        sharedFor
          ? { type: 'quorumShare', value: { ...value, issuers: sharedFor.issuers, threshold: sharedFor.threshold } }
          : { type: 'share', value },
      );
      const signature = share?.type === 'share' ? minaSignature.safeParse(share.value.signature).data : undefined;
      return signature && (await signer.run('isShare', { ...content, key, signature })) ? signature : undefined;
    };
    members.set(key, { key, view, namesQuorum: service === ATTESTATION, sign });
  }
  return [...members.values()].sort((first, second) => second.view.confirmedAt - first.view.confirmedAt);
}

function agrees(view: Attributes, own: Attributes): boolean {
  return isSameState(view, own) && view.receipts >= view.witnessThreshold && view.expiresAt > nowInSeconds();
}
