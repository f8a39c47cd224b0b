import type { FastifyInstance, FastifyRequest } from 'fastify';
import { keri1 } from '../../../kel/dialects/keri1/index.js';
import { keri2 } from '../../../kel/dialects/keri2/index.js';
import type { Ledger } from '../../../kel/ledger/ledger.js';
import type { LoggedEvent } from '../../../kel/ledger/records.js';
import { Refusal } from '../../../kel/refusal.js';
import { signedEventOf } from '../../../kel/rules/witnessing.js';
import { writeWitnessReceipts } from '../../../kel/views/receipts.js';
import { replayLog } from '../../../kel/views/replay.js';
import { asStream, tableFor } from '../../../kel/views/versions.js';
import { placeOf } from '../../../kel/witness-list.js';
import type { Admission } from '../../core/admission.js';
import type { Pipeline } from '../../core/pipeline.js';
import { answer, keyStateNotice, registryReplay } from '../../mail/answers.js';
import { etagOf, HELD_HEADER } from '../../follow/log-headers.js';
import { duplicityProofs } from '../../../kel/views/proofs.js';
import type { Store } from '../../../store/store.js';
import { Parameters } from './parameters.js';
import { CESR, JSON_CESR, sendPages } from './responses.js';
import type { Identity } from '../../core/identity.js';
import type { Config } from '../../config/config.js';
import type { PartsOf } from './destination.js';

export interface ReadParts {
  readonly pipeline: Pipeline;
  readonly identity: Identity;
  readonly admission: Admission;
  readonly config: Config;
  readonly store: Store;
  readonly maySign: (aid: string) => boolean;
}

/** The routes that read logs, receipts and key state. All of it is public. */
export function addReadRoutes(app: FastifyInstance, partsOf: PartsOf<ReadParts>): void {
  // To say that a blocked AID is unknown would tell a restored witness that this one has signed nothing for it.
  const unlessBlocked = {
    preHandler: (request: FastifyRequest, _reply: unknown, done: () => void): void => {
      partsOf(request).admission.blocking.check(new Parameters(request).identifier('pre') ?? '');
      done();
    },
  };

  app.get('/receipts', unlessBlocked, async (request, reply) => {
    const { pipeline, identity, config } = partsOf(request);
    const parameters = new Parameters(request);
    const [aid, said] = [parameters.aid('pre'), parameters.identifier('said')];
    const sn = parameters.number('sn', 10);
    if (sn === undefined && said === undefined) parameters.refuse('sn', 'given, unless "said" is');
    const receipts = await pipeline.run(({ ledger }) => {
      const logged = eventIn(ledger, aid, sn, said);
      if (!logged?.firstSeen) throw notHeld(ledger, aid, 'that event');
      const subject = signedEventOf(ledger, logged.event);
      if (config.role === 'witness' && placeOf(identity.aid, subject.authority.witnesses) < 0) {
        throw new Refusal('not-a-witness', 'This node is not among the witnesses of the event.');
      }
      return writeWitnessReceipts(subject);
    });
    return reply.type(JSON_CESR).send(receipts);
  });

  app.get('/ksn', unlessBlocked, async (request, reply) => {
    const { pipeline, identity } = partsOf(request);
    const parameters = new Parameters(request);
    const [aid, table] = [parameters.aid('pre'), parameters.table()];
    const asked = table && (table === 'cesr2' ? keri2 : keri1);
    const notice = await pipeline.run(
      ({ ledger }) => keyStateNotice(ledger, identity, aid, asked) ?? notHeld(ledger, aid, 'a verified event'),
    );
    if (notice instanceof Refusal) throw notice;
    return reply.type(CESR).send(notice);
  });

  app.get('/log', unlessBlocked, async (request, reply) => {
    const { pipeline, identity, config, store, maySign } = partsOf(request);
    const parameters = new Parameters(request);
    const aid = parameters.aid('pre');
    const question = {
      type: 'log',
      aid,
      reached: parameters.number('s', 16),
      fromFirstSeen: parameters.number('fn', 16),
    } as const;
    const isAlone = parameters.text('delegators') === 'no';
    const messages = await pipeline.run(({ ledger }) => {
      const found = answer(ledger, identity, question);
      const [log, summary] = [ledger.log(aid), isAlone ? store.summaries.get(aid) : undefined];
      if (!found || !log) throw notHeld(ledger, aid, 'a fully receipted event at that sequence number');
      if (config.role === 'witness' && !maySign(aid)) void reply.header(HELD_HEADER, '1');
      if (summary) void reply.header('etag', etagOf(summary));
      if (summary && request.headers['if-none-match'] === etagOf(summary)) return undefined;
      if ((question.fromFirstSeen ?? 0) >= log.firstSeenCount && (isAlone || log.delegator === undefined))
        throw notHeld(ledger, aid, 'that many events');
      // The count is fixed here, so that the answer is no newer than its tag.
      const replay = isAlone
        ? replayLog(ledger, aid, { ...question, firstSeenCount: log.firstSeenCount })
        : found.messages;
      return asStream(replay, parameters.table() ?? tableFor(ledger, aid));
    });
    return messages ? sendPages(reply, CESR, pipeline.bytes(messages)) : reply.code(304).send();
  });

  app.get('/duplicity', unlessBlocked, async (request, reply) => {
    const { pipeline } = partsOf(request);
    const parameters = new Parameters(request);
    const aid = parameters.aid('pre');
    const messages = await pipeline.run(({ ledger }) => {
      if (!ledger.log(aid)) throw notHeld(ledger, aid, 'a proof');
      return asStream(allProofs(ledger, aid), parameters.table() ?? tableFor(ledger, aid));
    });
    return sendPages(reply, CESR, pipeline.bytes(messages));
  });

  app.get('/query', unlessBlocked, async (request, reply) => {
    const { pipeline } = partsOf(request);
    const parameters = new Parameters(request);
    const messages = await pipeline.run(({ ledger }) => {
      const type = parameters.text('typ');
      if (type === 'kel') {
        const aid = parameters.aid('pre');
        return asStream(logFrom(ledger, aid, parameters.number('sn', 10)), parameters.table() ?? tableFor(ledger, aid));
      }
      if (type !== 'tel') return parameters.refuse('typ', '"kel" or "tel"');
      const [registry, credential] = [parameters.identifier('reg'), parameters.identifier('vcid')];
      if (registry === undefined && credential === undefined) parameters.refuse('reg', 'given, unless "vcid" is');
      return registryReplay(ledger, registry, credential);
    });
    return sendPages(reply, JSON_CESR, pipeline.bytes(messages));
  });
}

function* allProofs(ledger: Ledger, aid: string): Generator<Buffer> {
  for (const { stream } of duplicityProofs(ledger, aid)) yield* stream;
}

function logFrom(ledger: Ledger, aid: string, sn: number | undefined): Iterable<Buffer> {
  if (sn === undefined) return replayLog(ledger, aid);
  if (!ledger.at('head', aid, sn))
    throw new Refusal('bad-request', `The log of ${aid} has no event at sequence number ${sn}.`);
  // No event is seen before those that it follows, so its first-seen number is at least its sequence number.
  return replayLog(ledger, aid, { fromFirstSeen: sn, only: ({ event }) => event.sn >= sn });
}

function eventIn(ledger: Ledger, aid: string, sn: number | undefined, said?: string): LoggedEvent | undefined {
  if (sn === undefined) return ledger.findBySaid(aid, said ?? '');
  return said === undefined ? ledger.at('head', aid, sn) : ledger.find({ aid, sn, said });
}

function notHeld(ledger: Ledger, aid: string, what: string): Refusal {
  return ledger.log(aid)
    ? new Refusal('not-found', `The log of ${aid} does not have ${what}.`)
    : new Refusal('unknown-aid', `The AID ${aid} is not known here.`);
}
