import { keccak_256 } from '@noble/hashes/sha3.js';
import { z } from 'zod';
import { type Action, actionSchema, jsonRpcAction } from '../../../attest/formats/action.js';
import { presentationSchema } from '../../../attest/formats/presentation.js';
import { createRequest } from '../../../attest/formats/request.js';
import { parse } from '../../../attest/formats/values.js';
import { nowInSeconds } from '../../../attest/time.js';
import { readChunks } from '../input.js';
import { connect } from '../node-commands.js';
import type { Flags } from '../output.js';
import { fromFlags, type IssuerFlags, numberOf, o1jsOf, readDocument, trustOf, usage } from './arguments.js';
import { deliver, describeClaim, printVerdict } from './results.js';
import { withSteps } from './steps.js';

type Texts<Name extends string> = Readonly<Partial<Record<Name, string>>>;
type ActionFlags = Flags & Texts<'method' | 'target' | 'body' | 'jsonRpc'>;
type RequestFlags = ActionFlags &
  IssuerFlags &
  Texts<'owner' | 'minReceipts' | 'maxAgeSeconds' | 'statements' | 'validSeconds' | 'o1js' | 'out'> & {
    readonly verifier: string;
  };

const STATEMENT_FLAGS = ['issuer', 'threshold', 'aid', 'rootDelegator', 'minReceipts', 'maxAgeSeconds', 'lineage'];

export async function request(flags: RequestFlags): Promise<void> {
  const { pathname = '/', search = '' } = URL.parse(flags.verifier) ?? {};
  const terms = {
    verifier: flags.verifier,
    action: await actionOf(flags, pathname + search),
    owner: flags.owner,
    o1js: flags.o1js === undefined ? undefined : o1jsOf(flags),
    validSeconds: numberOf('--valid-seconds', flags.validSeconds),
    statements: await statementsOf(flags),
  };
  // Tried here first, so that a mistake in the flags is wrong usage.
  fromFlags(() => createRequest(terms, nowInSeconds()));
  await deliver(flags, await (await connect(flags)).call('attest_request', terms), 'request');
}

export async function verify(file: string, flags: ActionFlags): Promise<void> {
  const action = await actionOf(flags, '/');
  await printVerdict(
    flags,
    async () => {
      const presentation = await readDocument(presentationSchema, file, 'presentation');
      const node = await connect(flags);
      return withSteps('Verifying the proof', () => node.call('attest_verify', { presentation, action }));
    },
    ({ did, claims }) =>
      `The presentation is valid, and is by ${did ?? 'a Mina key'}.\n${claims.map(describeClaim).join('\n\n')}`,
  );
}

async function statementsOf(flags: RequestFlags): Promise<unknown> {
  if (flags.statements !== undefined) {
    if (STATEMENT_FLAGS.some((name) => flags[name] !== undefined))
      throw usage('With --statements, the issuers and what is asked of each go in that file.');
    return readDocument(z.array(z.unknown()), flags.statements, 'list of statements');
  }
  const minReceipts = numberOf('--min-receipts', flags.minReceipts);
  const maxAgeSeconds = numberOf('--max-age-seconds', flags.maxAgeSeconds);
  return [
    {
      ...trustOf(flags),
      aid: flags.aid,
      rootDelegator: flags.rootDelegator,
      minReceipts,
      maxAgeSeconds,
      lineage: flags.lineage,
    },
  ];
}

async function actionOf(
  { method, target, body, jsonRpc }: ActionFlags,
  defaultTarget: string,
): Promise<Action | undefined> {
  const isHttp = (method ?? target ?? body) !== undefined;
  if (jsonRpc !== undefined) {
    if (isHttp) throw usage('Give either --json-rpc, or --method, --target and --body.');
    const call = await readDocument(z.looseObject({}), jsonRpc, 'JSON-RPC call');
    return parse(actionSchema, jsonRpcAction(call), 'JSON-RPC call');
  }
  if (!isHttp) return undefined;
  // A body may be an upload of any size, so it is hashed as it is read.
  const digest = keccak_256.create();
  if (body !== undefined) for await (const chunk of readChunks(body)) digest.update(chunk);
  const bodyDigest = Buffer.from(digest.digest()).toString('hex');
  const action = { type: 'http', method: method ?? 'GET', target: target ?? defaultTarget, bodyDigest };
  return fromFlags(() => parse(actionSchema, action, 'action'));
}
