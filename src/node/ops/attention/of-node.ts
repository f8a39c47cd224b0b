import { formatTime } from '../../../kel/time.js';
import type { Alerts } from '../../alerts/alerts.js';
import type { Webhook } from '../../alerts/webhook.js';
import { counted } from '../../base/text.js';
import type { Certificate } from '../../config/certificate.js';
import type { Config } from '../../config/config.js';
import type { KeptLineages } from '../../issuer/kept-lineages.js';
import type { CatchUp } from '../../witness/catch-up.js';
import type { DamageReport } from '../../witness/damage-report.js';
import { describeHold } from '../../witness/holds.js';
import type { SigningGuard } from '../../witness/signing-guard.js';
import { freeBytesAt } from '../disk-usage.js';
import { type Case, type Concern, concern } from './concern.js';

const MIB = 1 << 20;
const DAY_MS = 86_400_000;
/** The disk counts as filling below this many times `min-free-bytes`. */
const FILLING_FACTOR = 4;
const CERTIFICATE_NOTICE_MS = 14 * DAY_MS;

export interface NodeParts {
  readonly config: Pick<Config, 'role' | 'data-dir' | 'min-free-bytes'>;
  readonly signing: SigningGuard;
  readonly catchUp: Pick<CatchUp, 'status'>;
  readonly damage: Pick<DamageReport, 'status' | 'isAccepted'>;
  readonly alerts: Alerts;
  readonly webhook: Webhook | undefined;
  readonly certificate: Certificate | undefined;
  readonly attestation: { readonly lineages: Pick<KeptLineages, 'list'> };
  /** Absent for a tenant. */
  readonly tenants?: { list(): readonly { aid: string; problems: readonly string[] }[] };
}

/** What is wrong with the node itself. */
export async function concernsOfNode(parts: NodeParts): Promise<(Concern | undefined)[]> {
  return [
    hold(parts),
    ownSignature(parts),
    damage(parts),
    tenants(parts),
    await disk(parts),
    certificate(parts),
    webhook(parts),
    lineages(parts),
  ];
}

function hold({ config, signing, catchUp }: NodeParts): Concern | undefined {
  const [{ hold }, held] = [signing, catchUp.status];
  if (config.role !== 'witness' || (!hold && !held)) return undefined;
  const cases: Case[] = hold ? [{ aid: hold.aid, cause: describeHold(hold), since: hold.since }] : [];
  if (hold?.reason === 'conflict')
    return concern('hold', 'grave', {
      title: 'The witness has stopped signing',
      cases,
      action: 'Find the other node that uses this key, and stop it for good. Then run "keld signing resume".',
    });
  const { logs = 0, waitingFor = {}, unknowable = 0 } = held ?? {};
  if (unknowable > 0)
    cases.push({ cause: `${counted(unknowable, 'log has', 'logs have')} no other witness to ask, or a fork.` });
  for (const [witness, count] of Object.entries(waitingFor))
    cases.push({ witness, cause: `${counted(count, 'log waits', 'logs wait')} for this witness to answer.` });
  return concern('hold', 'grave', {
    title: held ? `The witness is not signing for ${counted(logs, 'log')}` : 'The witness is not signing yet',
    cases,
    action:
      'Each log is released once its other witnesses answer, so see that they and any --peer can be reached. If they never will, "keld signing resume" overrides this, at the risk of signing twice.',
  });
}

function ownSignature({ alerts }: NodeParts): Concern | undefined {
  const count = alerts.counts['own-signature'];
  if (count === 0) return undefined;
  return concern('own-signature', 'grave', {
    title: "This node's key may be in use elsewhere",
    cases: [{ cause: `It has met its own receipts in ${counted(count, 'log')}, and has no record of making them.` }],
    action:
      '"keld tail --all" names the logs. Stop any other node that has this key, and then restart this one to clear the notice.',
  });
}

function damage({ damage: { status, isAccepted } }: NodeParts): Concern | undefined {
  if (!status) return undefined;
  const { problems, lostLogs, aids } = status;
  const lost = aids.map((aid) => ({ aid, cause: 'It lacks an event that this witness signed.' }));
  return concern('damage', isAccepted ? 'warning' : 'grave', {
    title: `The store is damaged${lostLogs > 0 ? `, and ${counted(lostLogs, 'log lacks', 'logs lack')} events` : ''}`,
    count: 1 + lostLogs,
    cases: [{ cause: problems.join(' ') }, ...lost],
    action:
      lostLogs > 0
        ? 'Check the disk. Each log heals when a peer or its controller sends it again, or with "keld import FILE".'
        : 'Check the disk, and restart the node, which repairs the store and keeps the old files.',
  });
}

function tenants({ tenants }: NodeParts): Concern | undefined {
  const failing = tenants?.list().filter(({ problems }) => problems.length > 0) ?? [];
  if (failing.length === 0) return undefined;
  return concern('tenants', 'grave', {
    title: `${counted(failing.length, 'tenant is', 'tenants are')} down or not ready`,
    cases: failing.map(({ aid, problems }) => ({ witness: aid, cause: problems.join(' ') })),
    action: '"keld tenant list" names them all, and "keld status --tenant AID" says what to do about one that runs.',
  });
}

async function disk({ config }: NodeParts): Promise<Concern | undefined> {
  const [free, floor] = [await freeBytesAt(config['data-dir']), config['min-free-bytes']];
  if (free >= Math.max(FILLING_FACTOR * floor, 16 * MIB)) return undefined;
  const inMib = (bytes: number): string => `${Math.floor(bytes / MIB).toLocaleString('en')} MiB`;
  const isFull = free < floor;
  return concern('disk', isFull ? 'grave' : 'warning', {
    title: isFull ? 'The disk is nearly full, and writes are refused' : 'The disk is filling',
    cases: [
      { cause: `${config['data-dir']} has ${inMib(free)} free. Under ${inMib(floor)}, the node stores nothing.` },
    ],
    action: 'Free some space, or make the disk larger. The node then carries on by itself.',
  });
}

function certificate({ certificate }: NodeParts): Concern | undefined {
  if (!certificate) return undefined;
  const { reloadProblem, validity } = certificate;
  const leftMs = validity.to - Date.now();
  // A certificate that lasts only days is renewed later than one that lasts months.
  const isEnding = leftMs < Math.min(CERTIFICATE_NOTICE_MS, (validity.to - validity.from) / 5);
  if (!isEnding && reloadProblem === undefined) return undefined;
  const ending = leftMs < 0 ? 'has expired' : 'expires soon';
  return concern('certificate', leftMs < 0 ? 'grave' : 'warning', {
    title: `The TLS certificate ${isEnding ? ending : 'could not be reloaded'}`,
    cases: [reloadProblem ?? [], `The one in use is valid until ${formatTime(validity.to).slice(0, 19)}Z.`]
      .flat()
      .map((cause) => ({ cause })),
    action:
      'Put a current certificate and its key in place, and send the node SIGHUP, as "systemctl reload keld" does.',
  });
}

function webhook({ webhook }: NodeParts): Concern | undefined {
  const status = webhook?.status;
  if (!status?.failing) return undefined;
  const { origin, waiting, failing } = status;
  return concern('webhook', 'warning', {
    title: `The webhook is failing${waiting > 0 ? `, and ${counted(waiting, 'alert waits', 'alerts wait')}` : ''}`,
    cases: [{ cause: `At ${origin}, ${failing.reason}.`, since: failing.since }],
    action:
      'Correct the receiver or the webhook setting, and run "keld webhook test". If a chat refuses the body, set webhook-body to text. What waits is then sent in order.',
  });
}

function lineages({ attestation }: NodeParts): Concern | undefined {
  const failed = attestation.lineages.list().filter(({ state }) => state === 'failed');
  if (failed.length === 0) return undefined;
  return concern('lineage', 'warning', {
    title: `The lineage of ${counted(failed.length, 'log')} could not be proved`,
    cases: failed.map(({ aid, reason }) => ({ aid, cause: reason ?? '' })),
    action: 'Proving needs 8 GB of memory. Take a log that cannot be proved out of the setting prove.',
  });
}
