import { exitCodeFor, OperatorError } from '../base/errors.js';
import { unwrapPasted } from '../base/pasted.js';
import { printable } from '../base/text.js';
import { resolve as resolveState, resolveDid, type ResolveOptions } from '../resolve/index.js';
import { describeLog } from './node-commands.js';
import { type Flags, print } from './output.js';

type ResolveFlags = Flags & {
  readonly oobi?: string[];
  readonly outboundAllow?: string[];
  readonly timeout: string;
  readonly versionId?: string;
};

export async function resolve(target: string, flags: ResolveFlags): Promise<void> {
  const resolved = await resolveState(unwrapPasted(target), optionsOf(flags));
  const { ok, status, confirmedAt, warnings } = resolved;
  const cause =
    status !== 'verified' ? `its status is ${status}` : confirmedAt ? 'see the warning' : 'it is not confirmed';
  const verdict = ok ? 'Verified and confirmed.' : `Do not rely on this state: ${cause}.`;
  print(flags, resolved, () =>
    [describeLog(resolved), ...warnings.map((each) => `warning: ${each}`), verdict].join('\n'),
  );
  process.exitCode = ok ? 0 : 1;
}

export async function printDocument(did: string, flags: ResolveFlags): Promise<void> {
  const result = await resolveDid(unwrapPasted(did), { ...optionsOf(flags), versionId: flags.versionId });
  const { didDocument, didResolutionMetadata, didDocumentMetadata } = result;
  const { error, warnings = [] } = didResolutionMetadata;
  if (flags.json || didDocument) print({ json: true }, flags.json ? result : didDocument, () => '');
  if (error) throw new OperatorError(error.detail, exitCodeFor(error.title));
  if (!flags.json) for (const warning of warnings) console.error(printable(`warning: ${warning}`));
  process.exitCode = didDocumentMetadata.confirmedAt && !didDocumentMetadata.deactivated ? 0 : 1;
}

function optionsOf({ oobi, outboundAllow, timeout }: ResolveFlags): ResolveOptions {
  return { oobis: oobi?.map(unwrapPasted), allow: outboundAllow, timeoutSeconds: Number(timeout) };
}
