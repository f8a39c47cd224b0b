// The package's surface for those who resolve with no node, as "keld/resolve". It must keep working in every later release.
import { DidError, parseDid } from '../../kel/did/did.js';
import { type DidResolution, failedResolution, parseVersionId } from '../../kel/did/resolution.js';
import { Refusal } from '../../kel/refusal.js';
import { resolveFetched } from './did-resolver.js';
import type { Resolved, ResolveOptions, WitnessStanding } from './resolved.js';
import { resolveLog, withFetched } from './without-node.js';

export type { DidResolution, Resolved, ResolveOptions, WitnessStanding };

/** Fetches the log that an OOBI or a DID leads to, asks all its witnesses, and compares them. Throws if there is no log. */
export async function resolve(target: string | URL, options: ResolveOptions = {}): Promise<Resolved> {
  return (await resolveLog(target, options)).resolved;
}

/** The same, as a DID document. A failure is in the result, as DID Resolution has it. */
export async function resolveDid(
  did: string,
  { versionId, ...options }: ResolveOptions & { readonly versionId?: string | undefined } = {},
): Promise<DidResolution> {
  try {
    const parsed = parseDid(did);
    if (versionId !== undefined) parseVersionId(versionId);
    return await withFetched(parsed, options, (fetched) => resolveFetched(parsed, versionId, fetched));
  } catch (error) {
    if (error instanceof DidError) return failedResolution(error);
    if (!(error instanceof Refusal)) throw error;
    return failedResolution({
      code: error.code === 'not-found' ? 'NOT_FOUND' : 'INVALID_OPTIONS',
      message: error.message,
    });
  }
}
