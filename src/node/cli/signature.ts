import { LIMITS } from '../../kel/limits.js';
import { Refusal } from '../../kel/refusal.js';
import type { SignatureVerdict } from '../../kel/signing/signed-bytes.js';
import type { Verifier } from '../../kel/verifier.js';
import type { EventChoice, PastState } from '../../kel/views/past-state.js';
import { OperatorError } from '../base/errors.js';
import { encodingOf, exists } from '../base/files.js';
import { readWhole } from './input.js';
import { checkedAid, connect, maxAgeOf } from './node-commands.js';
import { type Flags, print } from './output.js';
import { eventChoiceOf } from './past-state.js';
import { withLogs } from './verify.js';

type SignatureFlags = Flags & {
  readonly text?: string;
  readonly file?: string;
  readonly signature?: string[];
  readonly at?: string;
  readonly log?: string[];
  readonly oobi?: string[];
  readonly outboundAllow?: string[];
};

export async function verifySignature(id: string, flags: SignatureFlags): Promise<void> {
  const aid = checkedAid(id);
  const choice = flags.at === undefined ? undefined : eventChoiceOf(flags.at);
  if ((flags.file === '-' || flags.text === '@-') && (flags.signature ?? ['-']).includes('-'))
    throw new OperatorError('Standard input holds what was signed, so give the signatures with --signature.', 2);
  const [bytes, signatures] = [await readSigned(flags), await readSignatureTexts(flags)];
  const judge = async (verifier: Verifier): Promise<SignatureVerdict> => {
    if (choice?.time) throw new OperatorError('Only a node knows when it first saw an event: give --at a number.', 2);
    const sn = await numberOf(choice, (named) => verifier.stateAt(aid, named));
    return verifier.verifySignature(aid, bytes, signatures, { sn });
  };
  let verdict: SignatureVerdict;
  if (flags.log) verdict = await withLogs(flags.log, judge);
  else if (flags.oobi) verdict = await askWitnesses(aid, judge, flags);
  else verdict = await askNode(aid, bytes, signatures, choice, flags);
  const hint = await hintFor(verdict, flags);
  print(flags, verdict, () => [describe(verdict), ...hint].join('\n'));
  process.exitCode = verdict.valid ? 0 : 1;
}

async function askWitnesses(
  aid: string,
  judge: (verifier: Verifier) => Promise<SignatureVerdict>,
  { oobi, outboundAllow }: SignatureFlags,
): Promise<SignatureVerdict> {
  const { resolveLog } = await import('../resolve/without-node.js');
  const { resolved, verifier } = await resolveLog(aid, { oobis: oobi, allow: outboundAllow });
  const verdict = await judge(verifier);
  if (!verdict.valid || resolved.confirmedAt !== null) return verdict;
  const cause = resolved.problem === undefined ? '' : `: ${resolved.problem}`;
  throw new Refusal('stale', `The state of ${aid} cannot be confirmed, so these keys may have been retired${cause}.`);
}

async function askNode(
  aid: string,
  bytes: Buffer,
  signatures: string[],
  choice: EventChoice | undefined,
  flags: SignatureFlags,
): Promise<SignatureVerdict> {
  const [maxAgeSeconds, node] = [maxAgeOf(flags), await connect(flags)];
  const sn = await numberOf(choice, (named) => node.call('kel_state_at', { aid, ...named }));
  return node.call('signature_verify', { aid, base64: bytes.toString('base64'), signatures, sn, maxAgeSeconds });
}

async function numberOf(
  choice: EventChoice | undefined,
  stateAt: (choice: EventChoice) => PastState | Promise<PastState>,
): Promise<string | undefined> {
  if (!choice || choice.sn !== undefined) return choice?.sn;
  const { state, superseded } = await stateAt(choice);
  if (superseded) throw new OperatorError(`A recovery has superseded the event ${state.d}, so nothing can rest on it.`);
  return state.s;
}

async function readSigned({ text, file }: SignatureFlags): Promise<Buffer> {
  if ((text === undefined) === (file === undefined))
    throw new OperatorError('Give what was signed, with either --text or --file.', 2);
  const name = text?.startsWith('@') ? text.slice(1) : file;
  return name === undefined ? Buffer.from(text ?? '') : readWhole(name, LIMITS.signedBytes);
}

async function readSignatureTexts({ signature: given }: SignatureFlags): Promise<string[]> {
  if (!given && process.stdin.isTTY)
    throw new OperatorError('Give the signatures with --signature, or on standard input.', 2);
  const texts: string[] = [];
  for (const each of given ?? ['-']) {
    const isText = /^\s*(?:\d+\.\s|[\w-]{2,}(?:\s|$))/.test(each) && !(await exists(each));
    const bytes = isText ? Buffer.from(each) : await readWhole(each.replace(/^@/, ''), LIMITS.attachmentBytes);
    texts.push(new TextDecoder(encodingOf(bytes)).decode(bytes));
  }
  return texts;
}

function describe({ valid, current, code, message }: SignatureVerdict): string {
  if (valid) return `${current ? 'Valid' : 'Valid, but not current'}. ${message}`;
  return `Not valid. ${message} (${code ?? ''})`;
}

async function hintFor({ code }: SignatureVerdict, { text }: SignatureFlags): Promise<string[]> {
  if (code === 'retired-keys') return ['To check it against those keys, name that event with --at.'];
  if (code === 'bad-signature' && text && !text.startsWith('@') && (await exists(text)))
    return ['The value of --text was taken as the text itself. To check the file of that name, put @ before it.'];
  return [];
}
