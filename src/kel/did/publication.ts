import { writeGroup } from '../cesr/group-writer.js';
import { encodeOrdinal } from '../cesr/primitives.js';
import { type Ledger, required } from '../ledger/ledger.js';
import type { Establishment } from '../messages.js';
import { Refusal } from '../refusal.js';
import { endRolesOf, locationsOf, replayReply } from '../views/endpoints.js';
import { abandons, lapseOf, delegationChainIn } from '../views/lineage.js';
import { replayRegistryLog } from '../views/registry-state.js';
import { replayPublished } from '../views/replay.js';
import { asStream, tableFor } from '../views/versions.js';
import { type AliasCredential, issuedBy } from './aliases.js';
import { type Did, DidError, didIn, isSameDid, twinOf } from './did.js';
import type { DidDocument } from './resolution.js';
import { verificationMethodsOf } from './verification-methods.js';

/** A did:webs document as its did.json has it: under the did:web twin, for resolvers that know no KERI. */
export function asDidWeb(did: Did, document: DidDocument): DidDocument {
  const id = twinOf(did.text);
  const isEitherTwin = (alias: string): boolean => isSameDid(did, didIn(alias) ?? didIn(twinOf(alias)));
  return {
    ...document,
    id,
    controller: id,
    verificationMethod: document.verificationMethod.map((method) => ({ ...method, controller: id })),
    alsoKnownAs: document.alsoKnownAs.map((alias) => (isEitherTwin(alias) ? twinOf(alias) : alias)),
  };
}

/** Producers of did.json differ in most fields, so only its subject and its keys must be those of the log. */
export function checkDidJson(did: Did, inForce: Establishment, json: unknown): void {
  const { id, verificationMethod } = (json ?? {}) as Record<string, unknown>;
  const invalid = (problem: string): DidError =>
    new DidError('INVALID_DID_DOCUMENT', `The did.json of ${did.text} ${problem}.`);
  if (typeof id !== 'string' || !isSameDid(did, didIn(id) ?? didIn(twinOf(id))))
    throw invalid('is not a document for that DID');
  if (!abandons(inForce) && keysAmong(verificationMethod) !== keysAmong(verificationMethodsOf(did, inForce).methods))
    throw invalid('does not list the keys that its keri.cesr establishes');
}

function keysAmong(methods: unknown): string {
  const keys = (Array.isArray(methods) ? methods : []).flatMap((method: Record<string, unknown> | null) => {
    if (method?.type === 'ConditionalProof2022') return [];
    const { x, y } = (method?.publicKeyJwk ?? {}) as Record<string, unknown>;
    return JSON.stringify([x, y]);
  });
  return [...new Set(keys)].sort().join();
}

/** All that a DID document is derived from, but for the alias credentials. */
function* replayWithEndpoints(ledger: Ledger, aid: string): Generator<Buffer> {
  yield* replayPublished(ledger, aid);
  const roles = endRolesOf(ledger, aid);
  const chain = [aid, ...ledger.delegators(aid)];
  const witnesses = chain.flatMap((each) => ledger.witnesses(each));
  for (const endpoint of new Set([...witnesses, ...chain, ...roles.map((role) => role.endpoint)])) {
    const locations = locationsOf(ledger, endpoint).map(({ held }) => held);
    // A location signed by a transferable endpoint cannot be checked without that endpoint's log.
    if (!chain.includes(endpoint) && locations.some(({ signatures }) => signatures.groups.length > 0))
      yield* replayPublished(ledger, endpoint);
    yield* locations.map(replayReply);
  }
  yield* roles.map(({ held }) => replayReply(held));
}

/** The content of keri.cesr. A replay has one side of a fork, and would pass for sound, so a forked log is refused. */
export function replayForDid(
  ledger: Ledger,
  aid: string,
  credentials: readonly AliasCredential[] = [],
): Iterable<Buffer> {
  const lapse = lapseOf(aid, delegationChainIn(ledger, aid));
  if (lapse && lapse.code !== 'abandoned')
    throw new Refusal(lapse.code === 'unverified' ? 'not-found' : lapse.code, lapse.message);
  const tip = ledger.log(aid)?.verified;
  const issued = tip ? issuedBy(ledger, tip, credentials) : [];
  function* messages(): Generator<Buffer> {
    yield* replayWithEndpoints(ledger, aid);
    for (const registry of new Set(issued.map((each) => each.registry)))
      yield* replayRegistryLog(ledger, registry, registry);
    for (const credential of issued) yield* replayCredential(ledger, credential);
  }
  return asStream(messages(), tableFor(ledger, aid));
}

/** The credential's own log, and then the credential with the seal of its issuance. */
function* replayCredential(ledger: Ledger, { registry, said, raw }: AliasCredential): Generator<Buffer> {
  yield* replayRegistryLog(ledger, registry, said);
  const issuance = required(ledger.registryEvent(registry, said, 0), 'an issuance').event;
  yield Buffer.concat([
    raw,
    Buffer.from(writeGroup('sourceEvent', [said + encodeOrdinal(0) + issuance.said], 'cesr1')),
  ]);
}
