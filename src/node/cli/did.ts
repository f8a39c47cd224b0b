import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { DidError, parseDid } from '../../kel/did/did.js';
import { asDidWeb, replayForDid } from '../../kel/did/publication.js';
import { resolveIn } from '../../kel/did/resolution.js';
import { Verifier } from '../../kel/verifier.js';
import { OperatorError, reasonOf } from '../base/errors.js';
import { writeFileDurably } from '../base/files.js';
import { unwrapPasted } from '../base/pasted.js';
import { connect } from './node-commands.js';
import { type Flags, print, table } from './output.js';
import { withLogs } from './verify.js';

type PublishFlags = Flags & { readonly out: string; readonly aliases?: string; readonly log?: string[] };

const WORLD_READABLE = 0o644;
const NO_ALIASES =
  'Resolvers that follow the did:webs specification refuse a DID that its AID has not designated. Give the credential with --aliases.';

export async function publish(text: string, flags: PublishFlags): Promise<void> {
  const did = parseDid(unwrapPasted(text));
  if (did.folder === undefined)
    throw new DidError('INVALID_DID', 'Only a did:webs is published, such as did:webs:example.com:AID.');
  const fromNode = flags.log ? undefined : await (await connect(flags)).call('did_stream', { aid: did.aid });
  const files = [...(flags.log ?? []), ...(flags.aliases === undefined ? [] : [flags.aliases])];
  const stream = await withLogs(
    files,
    ({ ledger, aliasCredentials }) => Buffer.concat([...replayForDid(ledger, did.aid, aliasCredentials)]),
    fromNode && Buffer.from(fromNode.base64, 'base64'),
  );

  // The document comes from the very stream that is published, as a resolver will derive it.
  const published = new Verifier();
  published.write(stream);
  published.end();
  const resolution = resolveIn(published.ledger, did, { credentials: published.aliasCredentials });
  const warnings = resolution.didResolutionMetadata.warnings ? [NO_ALIASES] : [];
  if (warnings.length > 0 && flags.aliases !== undefined)
    throw new OperatorError(
      `${flags.aliases} holds no designated-aliases credential that the log of ${did.aid} has issued.`,
    );

  const folder = join(flags.out, new URL(did.folder).pathname);
  await mkdir(folder, { recursive: true }).catch((error: unknown) => {
    throw new OperatorError(`Cannot write ${folder}: ${reasonOf(error)}.`);
  });
  const [didJson, keriCesr] = [join(folder, 'did.json'), join(folder, 'keri.cesr')];
  await writeFileDurably(keriCesr, stream, WORLD_READABLE);
  await writeFileDurably(
    didJson,
    `${JSON.stringify(asDidWeb(did, resolution.didDocument), null, 2)}\n`,
    WORLD_READABLE,
  );
  const rows = [
    [didJson, `${did.folder}did.json`],
    [keriCesr, `${did.folder}keri.cesr`],
  ] as const;
  print(flags, { did: did.text, didJson, keriCesr, url: did.folder, warnings }, () =>
    [
      `Wrote two files, to be served at these URLs:\n${table(rows)}`,
      ...warnings.map((each) => `warning: ${each}`),
    ].join('\n'),
  );
}
