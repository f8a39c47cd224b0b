import { toText } from '../bytes.js';
import { parseHex } from '../dialects/fields.js';
import type { Ledger } from '../ledger/ledger.js';
import type { LoggedEvent } from '../ledger/records.js';
import { quote } from '../refusal.js';
import { type KeyState, keyStateAt } from '../views/key-state.js';
import { abandons, lapseOf, delegationChainIn } from '../views/lineage.js';
import { type AliasCredential, designatedAliases } from './aliases.js';
import { type Did, DidError, didIn, isSameDid } from './did.js';
import { type DidService, servicesOf } from './services.js';
import { type VerificationMethod, verificationMethodsOf } from './verification-methods.js';

export interface DidDocument {
  id: string;
  controller: string;
  verificationMethod: VerificationMethod[];
  authentication: string[];
  assertionMethod: string[];
  service: DidService[];
  alsoKnownAs: string[];
}

export interface DidDocumentMetadata {
  /** The sequence number of the event that the document is as of, in hex. */
  versionId?: string;
  nextVersionId?: string;
  deactivated?: boolean;
  equivalentId?: string[];
  keyState?: KeyState;
  didDocUrl?: string;
  keriCesrUrl?: string;
  /** When the witnesses last confirmed that there is nothing newer, or null. */
  confirmedAt?: string | null;
}

/** A result as DID Resolution lays it out. A failure has no document. */
export interface DidResolution {
  didDocument: DidDocument | null;
  didResolutionMetadata: {
    contentType?: string;
    error?: { type: string; title: string; detail: string };
    /** What could not be checked. */
    warnings?: string[];
  };
  didDocumentMetadata: DidDocumentMetadata;
}

export interface ResolutionOptions {
  readonly versionId?: string | undefined;
  readonly credentials?: readonly AliasCredential[];
}

/** Derives a DID's document from the verified part of its log. Throws a `DidError` if that cannot be relied on. */
export function resolveIn(
  ledger: Ledger,
  did: Did,
  { versionId, credentials = [] }: ResolutionOptions = {},
): DidResolution & { didDocument: DidDocument } {
  const logged = versionOf(ledger, did, versionId);
  const { event } = logged;
  const authority = ledger.authorityOf(logged).event;
  const deactivated = abandons(authority);
  const aliases = designatedAliases(ledger, event, credentials);
  const warnings = checkDesignation(did, aliases);
  const { methods, sufficient } = deactivated ? { methods: [], sufficient: [] } : verificationMethodsOf(did, authority);
  const next = ledger.at('verified', did.aid, event.sn + 1)?.event;
  return {
    didDocument: {
      id: did.text,
      controller: did.text,
      verificationMethod: methods,
      authentication: sufficient,
      assertionMethod: [...sufficient],
      service: deactivated ? [] : servicesOf(ledger, logged),
      alsoKnownAs: [...new Set([...(aliases ?? []), ...(did.folder ? [`did:keri:${did.aid}`] : [])])],
    },
    didResolutionMetadata: { contentType: 'application/did', ...(warnings.length > 0 && { warnings }) },
    didDocumentMetadata: {
      versionId: event.sn.toString(16),
      ...(next && { nextVersionId: next.sn.toString(16) }),
      ...(deactivated ? { deactivated } : { keyState: keyStateAt(ledger, event) }),
      equivalentId: (aliases ?? []).filter((alias) => alias.startsWith('did:webs:') && didIn(alias)?.aid === did.aid),
      ...(did.folder && { didDocUrl: `${did.folder}did.json`, keriCesrUrl: `${did.folder}keri.cesr` }),
    },
  };
}

export function failedResolution({ code, message }: Pick<DidError, 'message'> & { code: string }): DidResolution {
  const error = { type: `https://www.w3.org/ns/did#${code}`, title: code, detail: message };
  return { didDocument: null, didResolutionMetadata: { error }, didDocumentMetadata: {} };
}

export function parseVersionId(versionId: string): number {
  const sn = parseHex(toText(versionId, 'A versionId, in hex,'));
  if (sn !== undefined) return sn;
  throw new DidError(
    'INVALID_OPTIONS',
    `The versionId ${quote(versionId)} is not a sequence number in lower-case hex.`,
  );
}

function versionOf(ledger: Ledger, { aid }: Did, versionId: string | undefined): LoggedEvent {
  const asked = versionId === undefined ? undefined : parseVersionId(versionId);
  const lapse = lapseOf(aid, delegationChainIn(ledger, aid));
  if (lapse?.code === 'duplicitous') throw new DidError('INVALID_DID_DOCUMENT', lapse.message);
  const last = ledger.log(aid)?.verified?.sn;
  if (last === undefined) throw new DidError('NOT_FOUND', lapse?.message ?? '');
  const logged = ledger.at('verified', aid, asked ?? last);
  if (logged) return logged;
  throw new DidError('NOT_FOUND', `The last version of ${aid} is ${last.toString(16)}.`);
}

/** Anyone can host a copy of a log, so only the AID's own credential ties it to a host. */
export function checkDesignation(did: Did, aliases: readonly string[] | undefined): string[] {
  if (!did.folder || aliases?.some((alias) => isSameDid(did, didIn(alias)))) return [];
  if (aliases)
    throw new DidError('INVALID_DID_DOCUMENT', `${did.text} is not among the aliases that its AID designates.`);
  return [
    'No designated-aliases credential was seen. The keys are those of the AID, but nothing ties it to this host.',
  ];
}
