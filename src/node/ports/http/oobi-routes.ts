import type { FastifyInstance, FastifyReply } from 'fastify';
import { aidOf } from '../../../kel/crypto/signatures.js';
import { aidIn } from '../../../kel/did/did.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import { quote, Refusal } from '../../../kel/refusal.js';
import { endRolesOf, locationsOf, replayReply } from '../../../kel/views/endpoints.js';
import { publishedTip, replayPublished } from '../../../kel/views/replay.js';
import { asStream, tableFor } from '../../../kel/views/versions.js';
import { hasChosen } from '../../mail/routing.js';
import { HEAD_HEADER } from '../../follow/log-headers.js';
import { Parameters } from './parameters.js';
import { JSON_CESR, refuse, sendPages } from './responses.js';
import type { Pipeline } from '../../core/pipeline.js';
import type { Identity } from '../../core/identity.js';
import type { Admission } from '../../core/admission.js';
import type { Config } from '../../config/config.js';
import type { PartsOf } from './destination.js';

export interface OobiParts {
  readonly pipeline: Pipeline;
  readonly identity: Identity;
  readonly admission: Admission;
  readonly config: Config;
}

interface Target {
  readonly aid: string;
  readonly role?: string;
  readonly eid?: string;
}

/** Out-of-band introductions: an AID's log, and where to find those who serve it. */
export function addOobiRoutes(app: FastifyInstance, partsOf: PartsOf<OobiParts>): void {
  const serve = async (target: Target, reply: FastifyReply): Promise<FastifyReply> => {
    const { pipeline, identity, admission, config } = partsOf(reply.request);
    const { aid } = target;
    const asked = new Parameters(reply.request).table();
    const messages = await pipeline.run(({ ledger }) => {
      admission.blocking.check(aid);
      const tip = publishedTip(ledger, aid);
      if (!tip) {
        throw ledger.log(aid)
          ? new Refusal('not-found', `The log of ${aid} still awaits its receipts or its delegator's approval.`)
          : new Refusal('unknown-aid', `The AID ${quote(aid)} is not known here.`);
      }
      const head = ledger.log(aid)?.head.said;
      if (head !== tip.said) void reply.header(HEAD_HEADER, head);
      const witnesses = ledger.authorityOf(ledger.get(tip)).witnesses.map(aidOf);
      const isServed =
        config.role === 'watcher'
          ? admission.isKept(aid)
          : witnesses.includes(identity.aid) || hasChosen(ledger, aid, identity.aid);
      // This node's own OOBI is of no use without its location, whatever role is asked for.
      if (aid === identity.aid) return asStream(introduction(ledger, { aid }, []), asked ?? 'cesr1');
      // A follower of the log also needs the witnesses that its head adds, and those of its delegators.
      const upcoming = [aid, ...ledger.delegators(aid)].flatMap((each) => ledger.witnesses(each));
      const all = introduction(ledger, target, [...new Set([...witnesses, ...upcoming])]);
      return isServed ? asStream(all, asked ?? tableFor(ledger, aid)) : undefined;
    });
    if (!messages)
      return refuse(
        reply,
        { code: 'not-a-witness', message: `This node is neither a witness nor the mailbox of ${aid}.` },
        406,
      );
    return sendPages(reply.header('keri-aid', aid), JSON_CESR, pipeline.bytes(messages));
  };

  app.get('/oobi', (request, reply) => serve({ aid: partsOf(request).identity.aid }, reply));
  for (const path of ['/oobi/:aid', '/oobi/:aid/:role', '/oobi/:aid/:role/:eid']) {
    app.get<{ Params: Target }>(path, ({ params }, reply) =>
      serve({ ...params, aid: aidIn(params.aid) ?? params.aid }, reply),
    );
  }
}

function* introduction(ledger: Ledger, { aid, role, eid }: Target, witnesses: readonly string[]): Generator<Buffer> {
  const isWanted = (endpoint: string): boolean => eid === undefined || endpoint === eid;
  const locations = (endpoint: string): Buffer[] => locationsOf(ledger, endpoint).map(({ held }) => replayReply(held));
  yield* replayPublished(ledger, aid);
  if (role === 'witness') yield* witnesses.filter(isWanted).flatMap(locations);
  for (const each of endRolesOf(ledger, aid)) {
    if ((role ?? each.role) !== each.role || !isWanted(each.endpoint)) continue;
    // A location signed by a transferable endpoint cannot be checked without that endpoint's log.
    if (
      each.endpoint !== aid &&
      locationsOf(ledger, each.endpoint).some(({ held }) => held.signatures.groups.length > 0)
    ) {
      yield* replayPublished(ledger, each.endpoint);
    }
    yield* locations(each.endpoint);
    yield replayReply(each.held);
  }
}
