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
import type { Link } from '../../p2p/link.js';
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
  parts: CollectorParts,
  own: Attributes,
  quorum: Quorum,
  binding: Binding | undefined,
): Promise<Member[]> {
  const { issuer, network, allowed } = parts;
  const self: Member = { key: issuer.key, view: own, namesQuorum: true, sign: (content) => issuer.signShare(content) };
  const peers = (network?.links ?? []).filter(({ key, isFound }) => !isFound || allowed.includes(key.text));
  const others = await Promise.all(peers.map((peer) => memberAt(parts, peer, own, quorum, binding)));
  const members = new Map<string, Member>();
  for (const member of [self, ...others])
    if (member && quorum.issuers.includes(member.key) && !members.has(member.key)) members.set(member.key, member);
  return [...members.values()].sort((first, second) => second.view.confirmedAt - first.view.confirmedAt);
}

/** Undefined unless the peer proves that it is one of the quorum's issuers, and has this node's state. */
async function memberAt(
  { signer, network }: CollectorParts,
  peer: Link,
  own: Attributes,
  quorum: Quorum,
  binding: Binding | undefined,
): Promise<Member | undefined> {
  // Most peers are not issuers, and do not speak the protocol.
  const ask = async (
    service: typeof ATTESTATION,
    request: AttestationRequest,
  ): Promise<AttestationResponse | undefined> => network?.call(service, peer.id, request).catch(() => undefined);
  const forView: AttestationRequest = { type: 'view', value: { aid: own.aid } };
  const latest = await ask(ATTESTATION, forView);
  const service = latest ? ATTESTATION : FIRST_ATTESTATION;
  const answer = latest ?? (await ask(service, forView));
  if (answer?.type !== 'view') return undefined;

  const { issuer: key, possession } = answer.value;
  const view = attributesSchema.safeParse(answer.value.attributes).data;
  if (!view || !quorum.issuers.includes(key) || !agrees(view, own)) return undefined;
  if (!minaSignature.safeParse(possession).success) return undefined;
  if (!(await signer.run('isPossessed', { issuer: key, aid: peer.key.text, possession }))) return undefined;

  const sign = async (content: Content): Promise<string | undefined> => {
    const share = await ask(service, shareRequest(content, binding));
    const signature = share?.type === 'share' ? minaSignature.safeParse(share.value.signature).data : undefined;
    return signature && (await signer.run('isShare', { ...content, key, signature })) ? signature : undefined;
  };
  return { key, view, namesQuorum: service === ATTESTATION, sign };
}

function shareRequest({ attributes, sharedFor }: Content, binding: Binding | undefined): AttestationRequest {
  const value = { attributes, binding: binding ? JSON.stringify(binding) : '' };
  return sharedFor
    ? { type: 'quorumShare', value: { ...value, issuers: sharedFor.issuers, threshold: sharedFor.threshold } }
    : { type: 'share', value };
}

function agrees(view: Attributes, own: Attributes): boolean {
  return isSameState(view, own) && view.receipts >= view.witnessThreshold && view.expiresAt > nowInSeconds();
}
