import { z } from 'zod';
import { replayForDid } from '../../../kel/did/publication.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../../kel/limits.js';
import { Refusal } from '../../../kel/refusal.js';
import { logStateOf } from '../../../kel/views/key-state.js';
import { duplicityProofs } from '../../../kel/views/proofs.js';
import { credentialStatesOf, registryStateOf } from '../../../kel/views/registry-state.js';
import { replayWithDelegators } from '../../../kel/views/replay.js';
import { asStream, tableFor } from '../../../kel/views/versions.js';
import { FORMAT_VERSION } from '../../../store/keyspace.js';
import { attestMethods } from './attest-methods.js';
import { type ConsoleSessions, TICKET_SECONDS } from './console-sessions.js';
import { exportLogPage, exportPage } from '../../resolve/export.js';
import { backupMethods, signingMethods } from './store-methods.js';
import { DataDir } from '../../config/data-dir.js';
import { forKeri2 } from '../http/parameters.js';
import { VERSION } from '../../base/version.js';
import { explainMethods, type ExplainParts } from './explain-methods.js';
import { exploreMethods } from './explore-methods.js';
import { hostingMethods, type HostingParts } from './hosting-methods.js';
import { method } from './json-rpc.js';
import { base64, identifier, none, oneAid } from './parameters.js';
import { operatorMethods, type OperatorParts } from './operator-methods.js';
import { resolveMethods } from './resolve-methods.js';
import { watchMethods, type WatchParts } from './watch-methods.js';
import type { Config } from '../../config/config.js';
import type { Identity } from '../../core/identity.js';
import type { Store } from '../../../store/store.js';
import type { Admission } from '../../core/admission.js';
import type { Intake } from '../../ingest/intake.js';
import type { CatchUp } from '../../witness/catch-up.js';
import type { DamageReport } from '../../witness/damage-report.js';
import type { OwedReceipts } from '../../witness/owed-receipts.js';
import type { SigningGuard } from '../../witness/signing-guard.js';
import type { Follower } from '../../follow/follower.js';
import type { SealedEvents } from '../../follow/sealed-events.js';
import type { WitnessStates } from '../../follow/witness-states.js';
import type { Mailboxes } from '../../mail/mailboxes.js';
import type { Forwarder } from '../../mail/forwarder.js';
import type { Queries } from '../../mail/queries.js';
import type { Attestation } from '../../issuer/attestation.js';
import type { Health } from '../../ops/health.js';
import { perTenant } from './per-tenant.js';
import { type TenantAdmin, tenantMethods } from './tenant-methods.js';

export type MethodParts = CoreParts & HostingParts & OperatorParts & ExplainParts;

interface CoreParts extends WatchParts {
  readonly config: Config;
  readonly identity: Identity;
  readonly store: Store;
  readonly admission: Admission;
  readonly intake: Intake;
  readonly signing: SigningGuard;
  readonly catchUp: CatchUp;
  readonly damage: DamageReport;
  readonly owed: OwedReceipts;
  readonly witnessStates: WitnessStates;
  readonly follower: Follower;
  readonly sealedEvents: SealedEvents;
  readonly mailboxes: Mailboxes;
  readonly forwarder: Forwarder;
  readonly queries: Queries;
  readonly attestation: Attestation;
  readonly health: Health;
  readonly urls: readonly string[];
  readonly oobi: string;
}

const allowance = z.strictObject({ aid: identifier, delegator: z.boolean().default(false) });
const submission = z
  .strictObject({
    cesr: z.string().optional(),
    base64: base64.optional(),
  })
  .refine(({ cesr, base64 }) => (cesr === undefined) !== (base64 === undefined), 'give either "cesr" or "base64"');

export type Tenants = TenantAdmin & { open(aid: string): Promise<MethodParts> };

export type Methods = ReturnType<typeof createMethods>;

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function createMethods(parts: MethodParts, tenants: Tenants, sessions: ConsoleSessions) {
  return {
    ...perTenant(parts, tenants, (each) => identityMethods(each, each === parts ? tenants : undefined)),
    ...tenantMethods(tenants),
    ...backupMethods(parts.store, new DataDir(parts.config['data-dir']).signingRecord, tenants),
    console_open: method(none.extend({ tenant: identifier.optional() }), async ({ tenant }) => {
      if (tenant !== undefined && tenant !== parts.identity.aid) await tenants.open(tenant);
      const query = tenant === undefined ? '' : `?tenant=${tenant}`;
      return { path: `/${query}#ticket=${sessions.newTicket()}`, validSeconds: TICKET_SECONDS };
    }),
  };
}

/** What the node and each tenant answer for themselves. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
function identityMethods(parts: MethodParts, tenants: TenantAdmin | undefined) {
  const { urls, oobi, network, attestation, pipeline, intake, admission, store, identity, config } = parts;

  const toBase64 = async (messages: Iterable<Buffer>): Promise<string> => {
    const pages: Buffer[] = [];
    let bytes = 0;
    for await (const page of pipeline.bytes(messages)) {
      if ((bytes += page.length) > NODE_LIMITS.rpcLogBytes) {
        throw new Refusal(
          'too-large',
          `The log exceeds ${NODE_LIMITS.rpcLogBytes} bytes; read it from GET /log on the public port.`,
        );
      }
      pages.push(page);
    }
    return Buffer.concat(pages).toString('base64');
  };
  const ofKnown = <T>(aid: string, read: (ledger: Ledger) => T | undefined): Promise<T> =>
    pipeline.run(({ ledger }) => {
      admission.blocking.check(aid);
      const value = ledger.log(aid) && read(ledger);
      if (value === undefined) throw new Refusal('unknown-aid', `The AID ${aid} is not known to this node.`);
      return value;
    });
  const setAllowed =
    (allowed: boolean) =>
    async ({ aid, delegator }: z.output<typeof allowance>) => {
      parts.disk.check();
      await pipeline.run(() => admission.setAllowed(aid, delegator ? 'delegator' : 'aid', allowed));
      if (allowed && config.role === 'witness') await parts.owed.settle();
      return admission.allowList();
    };

  return {
    ...signingMethods(parts),
    ...watchMethods(parts),
    ...attestMethods(store, attestation, parts.follower),
    ...exploreMethods(parts),
    ...resolveMethods(parts),
    ...operatorMethods({ ...parts, tenants }),
    ...hostingMethods(parts),
    ...explainMethods(parts),

    node_health: method(none, () => parts.health.check()),

    node_status: method(none, () =>
      pipeline.run(() => ({
        aid: identity.aid,
        role: config.role,
        version: VERSION,
        peers: network?.peers.length ?? 0,
        issuer: attestation.issuerKey,
        hold: parts.signing.hold ?? null,
        held: parts.catchUp.status,
        damage: parts.damage.status,
        tenants: tenants?.counts ?? null,
        oobi,
        oobiV2: forKeri2(oobi),
        secondFactor: parts.secondFactor.mode,
        urls,
        p2p: network?.addresses ?? [],
        uptimeSeconds: Math.round(process.uptime()),
        store: { format: FORMAT_VERSION, entries: store.journal.length, writable: parts.disk.hasRoom() },
        escrow: { waiting: pipeline.escrow.size, dropped: pipeline.escrow.dropped },
        guests: { count: store.retention.guests.size, bytes: store.retention.guestBytes },
        mail: { dropped: parts.mailboxes.dropped, undelivered: parts.forwarder.dropped },
        alerts: { last: store.alerts.lastId },
        webhook: parts.webhook?.status ?? null,
        following: parts.follower.report(),
        o1js: attestation.processes,
        queries: { waiting: parts.queries.waiting },
      })),
    ),

    kel_submit: method(submission, async ({ cesr, base64 }) => {
      parts.disk.check();
      const stream = cesr === undefined ? Buffer.from(base64 ?? '', 'base64') : Buffer.from(cesr);
      const { counts, problems, bodies } = await intake.takeStream(stream, { via: 'operator' });
      if (bodies > 0) return { counts, problems };
      const [first] = problems;
      throw new Refusal(
        (first?.code as Refusal['code'] | undefined) ?? 'not-cesr',
        first?.message ?? 'The stream holds no message.',
      );
    }),

    kel_state: method(
      oneAid.extend({ maxAgeSeconds: z.number().min(0).optional() }),
      async ({ aid, maxAgeSeconds }) => {
        const { follower, watchList, witnessStates, confirmations } = parts;
        follower.noteInterest(aid);
        if (maxAgeSeconds !== undefined) await follower.requireConfirmed(aid, maxAgeSeconds);
        return ofKnown(aid, (ledger) => {
          const state = logStateOf(ledger, aid);
          const witnesses = watchList.isWatched(aid) ? witnessStates.view(aid) : undefined;
          return state && { ...state, ...confirmations.describe(aid), witnesses };
        });
      },
    ),

    kel_log: method(oneAid, async ({ aid }) => ({
      base64: await toBase64(
        await ofKnown(aid, (ledger) => asStream(replayWithDelegators(ledger, aid), tableFor(ledger, aid))),
      ),
    })),

    did_stream: method(oneAid, async ({ aid }) => ({
      base64: await toBase64(await ofKnown(aid, (ledger) => replayForDid(ledger, aid))),
    })),

    kel_duplicity: method(oneAid, async ({ aid }) => {
      const proofs = [];
      for (const { stream, ...proof } of await pipeline.run(({ ledger }) => duplicityProofs(ledger, aid))) {
        proofs.push({ ...proof, base64: await toBase64(stream) });
      }
      return proofs;
    }),

    kel_export: method(
      z.strictObject({ cursor: z.string().max(512).optional(), aid: identifier.optional() }),
      async ({ cursor, aid }) => {
        const page = await (aid === undefined
          ? exportPage(store, pipeline, cursor)
          : exportLogPage(pipeline, aid, cursor));
        return { base64: await toBase64(page.messages), cursor: page.cursor ?? null };
      },
    ),

    tel_state: method(z.strictObject({ said: identifier }), async ({ said }) => {
      const { registry, held } = await pipeline.run(({ ledger }) => ({
        registry: registryStateOf(ledger, said) ?? null,
        held: credentialStatesOf(ledger, said),
      }));
      if (!registry && held.length === 0)
        throw new Refusal('not-found', `${said} is not a registry or a credential that this node knows.`);
      for (const { issuer } of held) parts.follower.noteInterest(issuer);
      return { registry, credentials: await Promise.all(held.map((each) => parts.sealedEvents.standingOf(each))) };
    }),

    allow_list: method(none, () => admission.allowList()),
    allow_add: method(allowance, setAllowed(true)),
    allow_remove: method(allowance, setAllowed(false)),
  };
}
