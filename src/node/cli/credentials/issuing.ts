import { type Binding, bindingSchema } from '../../../attest/formats/binding.js';
import { CredentialRefusal } from '../../../attest/refusal.js';
import { describeTime } from '../../../attest/time.js';
import { Refusal } from '../../../kel/refusal.js';
import { checkedAid, connect } from '../node-commands.js';
import { type Flags, print, table } from '../output.js';
import { readTextFile } from '../../base/files.js';
import { type Announcement, readAnnouncement } from '../../issuer/announcement.js';
import { type IssuerFlags, numberOf, readDocument, readSignatures, trustOf, usage } from './arguments.js';
import { deliver } from './results.js';
import { withProver, withSteps } from './steps.js';

type IssueFlags = IssuerFlags & {
  readonly format?: string;
  readonly validSeconds?: string;
  readonly binding?: string;
  readonly lineage?: boolean;
  readonly signature?: string[];
  readonly ownerSignature?: string;
  readonly out?: string;
};

export async function issue(aid: string, flags: IssueFlags): Promise<void> {
  const { format = 'spec' } = flags;
  if (format !== 'spec' && format !== 'wallet') throw usage('--format must be "spec" or "wallet".');
  if (format === 'wallet' && flags.binding === undefined)
    throw usage('A wallet owns credentials by its Mina key: give --binding, made by "keld credential bind".');
  if ((flags.issuer === undefined) !== (flags.threshold === undefined))
    throw usage('Give --issuer and --threshold together.');
  const quorum = flags.issuer && trustOf(flags);
  const order = {
    aid: checkedAid(aid),
    format,
    validSeconds: numberOf('--valid-seconds', flags.validSeconds),
    binding: await signedBinding(flags),
    lineage: flags.lineage,
    ...quorum,
  } as const;
  const node = await connect(flags);
  const step = quorum ? 'Collecting signatures, and proving that the quorum signed' : 'Issuing';
  await deliver(flags, await withSteps(step, () => node.call('attest_issue', order)), 'credential');
}

export async function list(aid: string, flags: Flags): Promise<void> {
  const issuances = await (await connect(flags)).call('attest_list', { aid: checkedAid(aid) });
  const lines = issuances.map(
    ({ issuedAt, form, owner, expiresAt }) =>
      `${describeTime(issuedAt)}  ${form}  to ${owner}, until ${describeTime(expiresAt)}`,
  );
  print(flags, issuances, () => lines.join('\n') || `Nothing has been issued for ${aid}.`);
}

export async function issuer(file: string | undefined, flags: Flags): Promise<void> {
  const announced =
    file === undefined ? await (await connect(flags)).call('attest_issuer', {}) : await checkAnnouncement(file, flags);
  print(flags, announced, () =>
    table([
      ['node', announced.aid],
      ['issuer', announced.issuer],
      ['wallet issuer', announced.walletIssuer],
      ['o1js', announced.o1js],
    ]),
  );
}

async function signedBinding({ binding: path, signature, ownerSignature }: IssueFlags): Promise<Binding | undefined> {
  if (path === undefined) {
    if (signature ?? ownerSignature) throw usage('--signature and --owner-signature are for a --binding.');
    return undefined;
  }
  const binding = await readDocument(bindingSchema, path, 'binding');
  return {
    ...binding,
    ownerSignature: ownerSignature ?? binding.ownerSignature,
    signatures: [...binding.signatures, ...(await readSignatures(signature))],
  };
}

async function checkAnnouncement(file: string, flags: Flags): Promise<Announcement> {
  const reply = (await readTextFile(file, 'announcement')).trim();
  try {
    const announced = readAnnouncement(reply);
    if (await withProver(flags, (prover) => prover.run('isPossessed', announced))) return announced;
    throw new CredentialRefusal('untrusted-issuer', `${announced.aid} does not hold the key that it announces.`);
  } catch (error) {
    throw error instanceof Refusal ? new CredentialRefusal('malformed', error.message) : error;
  }
}
