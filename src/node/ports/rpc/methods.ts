import { z } from 'zod';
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
import { safetyMethods } from './store-methods.js';
import type { Services } from '../../daemon/parts.js';
import { VERSION } from '../../base/version.js';
import { exploreMethods } from './explore-methods.js';
import { method } from './json-rpc.js';
import { identifier, none, oneAid, type Running } from './parameters.js';
import { watchMethods } from './watch-methods.js';

const allowance = z.strictObject({ aid: identifier, delegator: z.boolean().default(false) });
const submission = z
  .strictObject({
    cesr: z.string().optional(),
    base64: z
      .string()
      .refine((text) => !/[^\w+/=\s-]/.test(text), 'is not Base64')
      .optional(),
  })
  .refine(({ cesr, base64 }) => (cesr === undefined) !== (base64 === undefined), 'give either "cesr" or "base64"');

export type Methods = ReturnType<typeof createMethods>;

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the client's types are inferred from this table
export function createMethods(services: Services, running: Running, sessions: ConsoleSessions) {
  const { urls, oobi, network, attestation } = running;
  const { pipeline, intake, admission, store, identity, config } = services;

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
      const value = ledger.log(aid) && read(ledger);
      if (value === undefined) throw new Refusal('unknown-aid', `The AID ${aid} is not known to this node.`);
      return value;
    });
  const setAllowed =
    (allowed: boolean) =>
    async ({ aid, delegator }: z.output<typeof allowance>) => {
      services.disk.check();
      await pipeline.run(() => admission.setAllowed(aid, delegator ? 'delegator' : 'aid', allowed));
      return admission.allowList();
    };

  return {
    ...safetyMethods(services),
    ...watchMethods(services, running),
    ...attestMethods(services, running),
    ...exploreMethods(services),

    console_open: method(none, () =>
      Promise.resolve({ path: `/#ticket=${sessions.newTicket()}`, validSeconds: TICKET_SECONDS }),
    ),

    node_health: method(none, () => services.health.check()),

    node_status: method(none, () =>
      pipeline.run(() => ({
        aid: identity.aid,
        role: config.role,
        version: VERSION,
        peers: network?.peers.length ?? 0,
        issuer: attestation.issuerKey,
        hold: services.signing.hold ?? null,
        oobi,
        urls,
        p2p: network?.addresses ?? [],
        uptimeSeconds: Math.round(process.uptime()),
        store: { format: FORMAT_VERSION, entries: store.journal.length, writable: services.disk.hasRoom() },
        escrow: { waiting: pipeline.escrow.size, dropped: pipeline.escrow.dropped },
        guests: { count: store.retention.guests.size, bytes: store.retention.guestBytes },
        mail: { dropped: services.mailboxes.dropped, undelivered: services.forwarder.dropped },
        alerts: { last: store.alerts.lastId },
        o1js: attestation.processes,
        queries: { waiting: services.queries.waiting },
      })),
    ),

    kel_submit: method(submission, async ({ cesr, base64 }) => {
      services.disk.check();
      const stream = cesr === undefined ? Buffer.from(base64 ?? '', 'base64') : Buffer.from(cesr);
      const { counts, problems, bodies } = await intake.takeStream(stream, {
        origin: 'operator',
        receiptBy: 'response',
      });
      if (bodies > 0) return { counts, problems };
      const [first] = problems;
      throw new Refusal(
        (first?.code as Refusal['code'] | undefined) ?? 'not-cesr',
        first?.message ?? 'The stream holds no message.',
      );
    }),

    kel_state: method(oneAid, ({ aid }) =>
      ofKnown(aid, (ledger) => {
        const state = logStateOf(ledger, aid);
        return (
          state && {
            ...state,
            witnesses: services.watchList.isWatched(aid) ? services.witnessStates.view(aid) : undefined,
          }
        );
      }),
    ),

    kel_log: method(oneAid, async ({ aid }) => ({
      base64: await toBase64(
        await ofKnown(aid, (ledger) => asStream(replayWithDelegators(ledger, aid), tableFor(ledger, aid))),
      ),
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
        const page = await (aid === undefined ? exportPage(services, cursor) : exportLogPage(services, aid, cursor));
        return { base64: await toBase64(page.messages), cursor: page.cursor ?? null };
      },
    ),

    tel_state: method(z.strictObject({ said: identifier }), ({ said }) =>
      pipeline.run(({ ledger }) => {
        const state = {
          registry: registryStateOf(ledger, said) ?? null,
          credentials: credentialStatesOf(ledger, said),
        };
        if (state.registry || state.credentials.length > 0) return state;
        throw new Refusal('not-found', `${said} is not a registry or a credential that this node knows.`);
      }),
    ),

    allow_list: method(none, () => admission.allowList()),
    allow_add: method(allowance, setAllowed(true)),
    allow_remove: method(allowance, setAllowed(false)),
  };
}
