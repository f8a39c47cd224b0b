import { rm } from 'node:fs/promises';
import { z } from 'zod';
import { signWithSeed } from '../../../attest/controller-signatures.js';
import { actionText, identityOf } from '../../../attest/formats/action.js';
import { credentialSchema, type StoredCredential } from '../../../attest/formats/credential.js';
import { lineageSchema } from '../../../attest/formats/lineage.js';
import { type PresentationRequest, requestSchema } from '../../../attest/formats/request.js';
import { field, randomField, version } from '../../../attest/formats/values.js';
import type { Draft } from '../../../attest/mina/presenting.js';
import type { Prover } from '../../../attest/prover/prover.js';
import { CredentialRefusal } from '../../../attest/refusal.js';
import { nowInSeconds } from '../../../attest/time.js';
import { ATTEST_LIMITS } from '../../../kel/limits.js';
import { quote } from '../../../kel/refusal.js';
import { print, printLine } from '../output.js';
import { exists } from '../../base/files.js';
import { fromFlags, readDocument, readSignatures, usage } from './arguments.js';
import { askForSignatures, type KeyFlags, readMinaKey, readSeeds } from './holder-keys.js';
import { describeClaim, writeDocument } from './results.js';
import { withProver } from './steps.js';

type PresentFlags = KeyFlags & {
  readonly request: string;
  readonly verifier: string;
  readonly prepare?: boolean;
  readonly lineage?: string[];
  readonly signature?: string[];
};

/** What must last from `--prepare` to `--signature`. The text is not kept: it is computed again each time. */
const draftSchema = z.strictObject({
  version: version('keld-draft-v1'),
  serverNonce: field,
  clientNonce: field,
  rnd: field,
});

export async function present(files: string[], flags: PresentFlags): Promise<void> {
  if (files.length > ATTEST_LIMITS.credentialsPerProof)
    throw usage(`One proof holds at most ${ATTEST_LIMITS.credentialsPerProof} credentials.`);
  const request = await readRequest(flags);
  const credentials = await readCredentials(files, flags.lineage);
  const [secret, seeds, given] = [
    await readMinaKey(flags),
    await readSeeds(flags),
    await readSignatures(flags.signature),
  ];
  const draftFile = `${flags.out}.draft`;
  const random = await randomValues(draftFile, request, flags);
  const draft: Draft = { request, credentials, ...random, secret };
  const textToSign = (prover: Prover): Promise<string> =>
    prover.on(request.o1js).run('textToSign', { draft, now: nowInSeconds() });

  if (flags.prepare) {
    const text = await withProver(flags, textToSign);
    await writeDocument(draftFile, { version: 'keld-draft-v1', serverNonce: request.serverNonce, ...random });
    console.error(`This authorises ${quote(actionText(request.action), 400)} at ${identityOf(request.verifier)}.`);
    if (flags.json) printLine(JSON.stringify({ text, draft: draftFile }, null, 2));
    else askForSignatures(text, 'this command, in place of --prepare,');
    return;
  }

  const presentation = await withProver(flags, async (prover) => {
    const text = seeds.length > 0 ? await textToSign(prover) : '';
    const signatures = [...given, ...seeds.map((seed) => signWithSeed(seed, text))];
    return prover.on(request.o1js).run('present', { draft, signatures, now: nowInSeconds() });
  });
  await writeDocument(flags.out, presentation);
  if (flags.signature) await rm(draftFile, { force: true });
  const shown = presentation.claims.map(describeClaim).join('\n\n');
  print(flags, presentation, () => `Wrote the presentation to ${flags.out}. It shows:\n${shown}`);
}

async function readCredentials(files: readonly string[], proofs: readonly string[] = []): Promise<StoredCredential[]> {
  const credentials = await Promise.all(files.map((file) => readDocument(credentialSchema, file, 'credential')));
  const lineages = await Promise.all(proofs.map((file) => readDocument(lineageSchema, file, 'proof')));
  return credentials.map((stored) => ({
    ...stored,
    lineage: lineages.find(({ aid }) => aid === stored.credential.app.aid) ?? stored.lineage,
  }));
}

/** The verifier comes from the holder, not from the request, so a request that someone relayed is of no use to them. */
async function readRequest(flags: PresentFlags): Promise<PresentationRequest> {
  const contacted = fromFlags(() => identityOf(flags.verifier));
  const request = await readDocument(requestSchema, flags.request, 'request');
  const named = identityOf(request.verifier);
  if (named !== contacted)
    throw new CredentialRefusal('wrong-verifier', `The request is from ${named}, not from ${contacted}.`);
  const signs = (flags.keyFile ?? flags.signature) !== undefined;
  if (request.owner === 'pk' && (flags.minaKeyFile === undefined || signs || flags.prepare))
    throw usage('The request is for a Mina key as owner: give --mina-key-file alone.');
  if (request.owner === 'did' && (flags.minaKeyFile !== undefined || signs === Boolean(flags.prepare)))
    throw usage("The request is for the AID's own keys: give --key-file, or --prepare and then --signature.");
  return request;
}

/** A draft for the same request is taken up again, so that each member of a group can compute the same text. */
async function randomValues(
  draftFile: string,
  { serverNonce }: PresentationRequest,
  { prepare, signature }: PresentFlags,
): Promise<Pick<Draft, 'clientNonce' | 'rnd'>> {
  const isKept = (prepare ?? signature) && (await exists(draftFile));
  const kept = isKept ? await readDocument(draftSchema, draftFile, 'draft') : undefined;
  if (kept?.serverNonce === serverNonce) return { clientNonce: kept.clientNonce, rnd: kept.rnd };
  if (signature) throw usage(`${draftFile} holds no draft for this request: run this with --prepare first.`);
  return { clientNonce: randomField(), rnd: randomField() };
}
