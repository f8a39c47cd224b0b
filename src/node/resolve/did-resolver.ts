import { type Did, DidError } from '../../kel/did/did.js';
import { type DidResolution, resolveIn } from '../../kel/did/resolution.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import { duplicityProofs } from '../../kel/views/proofs.js';
import { replayPublished } from '../../kel/views/replay.js';
import type { Config } from '../config/config.js';
import type { Admission } from '../core/admission.js';
import type { Pipeline } from '../core/pipeline.js';
import type { Confirmations } from '../follow/confirmations.js';
import type { OutboundClient } from '../outbound/client.js';
import { type Fetched, fetchLog } from './fetching.js';

export interface DidQuestion {
  readonly did: Did;
  readonly versionId: string | undefined;
  /** Where to find the log, if the node may fetch. */
  readonly oobi: URL | undefined;
}

export interface DidResolverParts {
  readonly config: Config;
  readonly pipeline: Pipeline;
  readonly admission: Admission;
  readonly client: OutboundClient;
  readonly confirmations: Confirmations;
}

/** Resolves DIDs for the public: from the logs that the node holds, and from elsewhere only if the operator allows. */
export class DidResolver {
  private fetching = 0;

  constructor(private readonly parts: DidResolverParts) {}

  async resolve(question: DidQuestion): Promise<DidResolution> {
    const { did, oobi } = question;
    if (this.parts.admission.blocking.has(did.aid))
      throw new DidError('NOT_FOUND', `This node's operator has blocked the AID ${did.aid}.`);
    if (this.parts.config['did-fetch'] === 'off' || (did.folder ?? oobi) === undefined)
      return this.fromHeld(question, []);
    if (this.fetching >= NODE_LIMITS.didFetch.atOnce) throw new Refusal('busy', 'Too many DIDs are being fetched.');
    this.fetching++;
    try {
      return await this.fromElsewhere(question);
    } catch (error) {
      if (!(error instanceof Refusal) || error.code === 'busy') throw error;
      if (await this.parts.pipeline.run(({ ledger }) => ledger.log(did.aid)))
        return await this.fromHeld(question, [error.message]);
      throw new DidError('NOT_FOUND', error.message);
    } finally {
      this.fetching--;
    }
  }

  private fromHeld({ did, versionId }: DidQuestion, warnings: string[]): Promise<DidResolution> {
    const { pipeline, confirmations } = this.parts;
    return pipeline.run(({ ledger }) => {
      const resolution = resolveIn(ledger, did, { versionId });
      // Why it is not confirmed would tell the public where the node watches it.
      const at = confirmations.at(did.aid);
      return withConfirmation(
        resolution,
        { confirmedAt: at === undefined ? null : new Date(at).toISOString() },
        warnings,
      );
    });
  }

  /** Nothing that is fetched is stored. What the node holds counts too, since a host may leave out a rotation or a fork. */
  private async fromElsewhere({ did, versionId, oobi }: DidQuestion): Promise<DidResolution> {
    const { client, pipeline } = this.parts;
    const { ms, answerBytes, answers } = NODE_LIMITS.didFetch;
    const reach = { client, signal: AbortSignal.timeout(ms), typedOrigins: [], answerBytes, answers };
    const fetched = await fetchLog(did, oobi ? [oobi] : [], reach);
    const { verifier } = fetched.survey;
    let bytes = 0;
    for await (const page of pipeline.bytes(await pipeline.run(({ ledger }) => heldOf(ledger, did.aid)))) {
      if ((bytes += page.length) > answerBytes)
        throw new Refusal('too-large', 'The log is too long to be compared with the copy at its host.');
      verifier.write(page);
    }
    verifier.end();
    return resolveFetched(did, versionId, fetched);
  }
}

/** Asks the witnesses of a log that has been fetched, and derives its document. */
export async function resolveFetched(
  did: Did,
  versionId: string | undefined,
  fetched: Fetched,
): Promise<DidResolution> {
  const { survey, warnings } = fetched;
  await survey.askWitnesses();
  const resolution = resolveIn(survey.ledger, did, { versionId, credentials: survey.verifier.aliasCredentials });
  return withConfirmation(resolution, survey.conclude().confirmations.describe(did.aid), warnings);
}

function* heldOf(ledger: Ledger, aid: string): Generator<Buffer> {
  yield* replayPublished(ledger, aid);
  for (const each of [aid, ...ledger.delegators(aid)])
    for (const { stream } of duplicityProofs(ledger, each)) yield* stream;
}

function withConfirmation(
  { didDocument, didResolutionMetadata: resolution, didDocumentMetadata }: DidResolution,
  { confirmedAt, problem }: ReturnType<Confirmations['describe']>,
  more: readonly string[],
): DidResolution {
  const unconfirmed = `The state is not confirmed, so there may be a later one${problem ? `: ${problem}` : ''}.`;
  const warnings = [...(resolution.warnings ?? []), ...more, ...(confirmedAt === null ? [unconfirmed] : [])];
  return {
    didDocument,
    didResolutionMetadata: { ...resolution, ...(warnings.length > 0 && { warnings }) },
    didDocumentMetadata: { ...didDocumentMetadata, confirmedAt },
  };
}
