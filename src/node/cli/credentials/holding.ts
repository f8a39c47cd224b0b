import { randomBytes } from 'node:crypto';
import { signWithSeed } from '../../../attest/controller-signatures.js';
import { bindingSchema, bindingText } from '../../../attest/formats/binding.js';
import { credentialSchema, didOf } from '../../../attest/formats/credential.js';
import { describeTrust } from '../../../attest/formats/issuers.js';
import { requireLineageOf } from '../../../attest/formats/lineage.js';
import { parse, randomField } from '../../../attest/formats/values.js';
import { checkLineage } from '../../../attest/lineage/verify.js';
import { describeTime, nowInSeconds } from '../../../attest/time.js';
import { ATTEST_LIMITS } from '../../../kel/limits.js';
import { checkedAid } from '../node-commands.js';
import { type Flags, print, table } from '../output.js';
import { OperatorError } from '../../base/errors.js';
import { exists, writeFileDurably } from '../../base/files.js';
import { fromFlags, type IssuerFlags, numberOf, readDocument, trustOf, usage } from './arguments.js';
import { askForSignatures, type KeyFlags, readMinaKey, readSeeds } from './holder-keys.js';
import { printVerdict, writeDocument } from './results.js';
import { withProver } from './steps.js';

const BINDING_SECONDS = 3600;

type BindFlags = KeyFlags & IssuerFlags & { readonly owner?: string; readonly validSeconds?: string };

export async function check(file: string, flags: IssuerFlags): Promise<void> {
  const trust = trustOf(flags);
  await printVerdict(
    flags,
    async () => {
      const stored = await readDocument(credentialSchema, file, 'credential');
      const task = { stored, trust, now: nowInSeconds() };
      return withProver(flags, async (prover) => {
        const [found, { app }] = [await prover.run('checkCredential', task), stored.credential];
        const lineage = stored.lineage && (await checkLineage(prover, requireLineageOf(app, stored.lineage)));
        return { ...found, attributes: app, lineage };
      });
    },
    ({ issuer, owner, attributes: app, lineage }) =>
      `The credential is valid.\n${table([
        ['issuer', describeTrust(issuer)],
        ['owner', owner === 'did' ? didOf(app.aid) : 'a Mina key'],
        ['AID', app.aid],
        ['event', `${app.sequenceNumber} ${app.latestEvent}`],
        ['established by', app.establishmentEvent],
        ['lineage', lineage ? 'proved' : []],
        ['delegator', app.delegator || []],
        ['root delegator', app.rootDelegator || []],
        ['receipts', `${app.receipts}, of ${app.witnessThreshold} needed`],
        ['confirmed', app.confirmedAt === 0 ? 'never' : describeTime(app.confirmedAt)],
        ['expires', describeTime(app.expiresAt)],
      ])}`,
  );
}

export async function keygen(flags: Flags & { out: string }): Promise<void> {
  if (await exists(flags.out)) throw new OperatorError(`${flags.out} exists already, and may hold a key.`);
  const entropy = randomBytes(64).toString('hex');
  const { secret, publicKey } = await withProver(flags, (prover) => prover.run('keyFromEntropy', entropy));
  await writeFileDurably(flags.out, `${secret}\n`);
  print(flags, { publicKey }, () => `Wrote the private key of ${publicKey} to ${flags.out}.`);
}

export async function bind(aid: string, flags: BindFlags): Promise<void> {
  if ((flags.owner === undefined) === (flags.minaKeyFile === undefined))
    throw usage('Give either --mina-key-file or --owner.');
  const seconds = numberOf('--valid-seconds', flags.validSeconds) ?? BINDING_SECONDS;
  if (seconds < 1 || seconds > ATTEST_LIMITS.bindingSeconds)
    throw usage(`--valid-seconds must be from 1 to ${ATTEST_LIMITS.bindingSeconds}.`);
  const terms = { version: 'keld-binding-v1', aid: checkedAid(aid), ...trustOf(flags), nonce: randomField() };
  const [secret, seeds] = [await readMinaKey(flags), await readSeeds(flags)];

  const { binding, ownerFields } = await withProver(flags, async (prover) => {
    const owner = secret === undefined ? flags.owner : (await prover.run('keyFromSecret', secret)).publicKey;
    const blank = { ...terms, owner, expiresAt: nowInSeconds() + seconds, signatures: [] };
    const unsigned = fromFlags(() => parse(bindingSchema, blank, 'binding'));
    if (secret === undefined) return { binding: unsigned, ownerFields: await prover.run('bindingFields', unsigned) };
    return { binding: { ...unsigned, ownerSignature: await prover.run('countersign', { binding: unsigned, secret }) } };
  });
  const text = bindingText(binding);
  await writeDocument(flags.out, { ...binding, signatures: seeds.map((seed) => signWithSeed(seed, text)) });
  if (flags.json || seeds.length > 0) print(flags, { text, ownerFields }, () => `Wrote the binding to ${flags.out}.`);
  else askForSignatures(text, '"keld credential issue"');
  if (ownerFields && !flags.json)
    console.error(`Have the wallet sign the fields ${ownerFields.join(' and ')}, and give that as --owner-signature.`);
}
