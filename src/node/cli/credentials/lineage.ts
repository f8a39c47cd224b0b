import { type LineageClaim, lineageSchema } from '../../../attest/formats/lineage.js';
import type { LineageProgress } from '../../../attest/lineage/maker.js';
import { planLineage } from '../../../attest/lineage/plan.js';
import type { PlannedEvent } from '../../../attest/lineage/steps.js';
import { checkLineage } from '../../../attest/lineage/verify.js';
import { CredentialRefusal } from '../../../attest/refusal.js';
import type { Verifier } from '../../../kel/verifier.js';
import { OperatorError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import { loadConfig } from '../../config/config.js';
import { makeLineageFile } from '../../issuer/lineage-file.js';
import { checkedAid, connect } from '../node-commands.js';
import { type Flags, print, table } from '../output.js';
import { withLogs } from '../verify.js';
import { o1jsOf, readDocument, usage } from './arguments.js';
import { deliver, printVerdict } from './results.js';
import { withProver, withSteps } from './steps.js';

type MakeFlags = Flags & {
  readonly out: string;
  readonly from?: string;
  readonly aid?: string;
  readonly o1js?: string;
};

export async function make(file: string, flags: MakeFlags): Promise<void> {
  const from = flags.from === undefined ? undefined : await readDocument(lineageSchema, flags.from, 'earlier proof');
  const o1js = o1jsOf(flags, from?.o1js);
  const events = await withLogs([file], (verifier) => eventsIn(verifier, flags.aid ?? from?.aid));
  const cache = (await loadConfig({ proverCache: flags.proverCache }))['prover-cache'];
  const { aid, sn, establishmentEvent } = await withSteps('Checking what is proved already', (begin) =>
    makeLineageFile(flags.out, {
      events,
      o1js,
      from,
      cache,
      onProgress: (progress) => begin(describeProgress(progress)),
    }),
  );
  const claim = { aid, sn, establishmentEvent };
  print(flags, claim, () => `Wrote the proof to ${flags.out}.\n${describeClaim(claim)}`);
}

export async function verify(file: string, flags: Flags): Promise<void> {
  await printVerdict(
    flags,
    async () => {
      const lineage = await readDocument(lineageSchema, file, 'proof');
      return withProver(flags, (prover) => checkLineage(prover, lineage));
    },
    (claim) => `The proof is valid. It cannot show that no later event or rival exists.\n${describeClaim(claim)}`,
  );
}

export async function list(flags: Flags): Promise<void> {
  const standings = await (await connect(flags)).call('attest_lineages', {});
  const lines = standings.map(
    ({ aid, state, sn, reason }) => `${aid}  ${state}  ${reason ?? `Proved up to event ${sn ?? ''}.`}`,
  );
  print(flags, standings, () => lines.join('\n') || 'The node keeps no proofs: start it with --prove AID.');
}

export async function get(aid: string, flags: Flags & { out?: string }): Promise<void> {
  await deliver(flags, await (await connect(flags)).call('attest_lineage', { aid: checkedAid(aid) }), 'proof');
}

function eventsIn(verifier: Verifier, named: string | undefined): PlannedEvent[] {
  const { ledger } = verifier;
  const { statuses } = verifier.report();
  const aid = named === undefined ? onlyAid(verifier, Object.keys(statuses)) : checkedAid(named);
  if (statuses[aid] === 'duplicitous')
    throw new CredentialRefusal('duplicitous', `The log of ${aid} is duplicitous, so no one lineage is its own.`);
  if (ledger.log(aid)?.delegator !== undefined)
    throw new CredentialRefusal('not-provable', `The log cannot be proved: ${aid} is delegated.`);
  if (!ledger.log(aid)?.verified) throw new OperatorError(`The file has no verified event of ${aid}.`);
  return planLineage(ledger, aid);
}

/** A log comes with its witnesses' own inceptions, and after its delegators' logs. */
function onlyAid({ ledger }: Verifier, aids: readonly string[]): string {
  const companions = new Set(aids.flatMap((aid) => ledger.delegators(aid)));
  const transferable = aids.filter((aid) => !aid.startsWith('B') && !companions.has(aid));
  const [only, ...others] = transferable.length > 0 ? transferable : aids;
  if (only === undefined) throw new OperatorError('The file has no valid key event.');
  if (others.length > 0) throw usage(`The file has ${others.length + 1} logs, such as ${only}: choose one with --aid.`);
  return only;
}

function describeProgress({ done, total, activity, secondsLeft }: LineageProgress): string {
  const left = secondsLeft === undefined ? '' : `, about ${counted(Math.ceil(secondsLeft / 60), 'minute')} left`;
  return `Step ${done + 1} of ${total}${left}: ${activity}`;
}

function describeClaim({ aid, sn, establishmentEvent }: LineageClaim): string {
  return table([
    ['AID', aid],
    ['sequence number', sn],
    ['establishment event', establishmentEvent],
  ]);
}
