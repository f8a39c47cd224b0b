import type { Dialect } from '../../kel/dialects/dialect.js';
import { isDraft, kid2021 } from '../../kel/dialects/drafts/index.js';
import { writeNotice } from '../../kel/dialects/drafts/write.js';
import { writeReply } from '../../kel/dialects/keri1/write.js';
import { keri2 } from '../../kel/dialects/keri2/index.js';
import { writeReply as writeReply2 } from '../../kel/dialects/keri2/write.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { LogQuestion, Question } from '../../kel/messages.js';
import { signedEventOf, hasReceipts } from '../../kel/rules/witnessing.js';
import { formatTime } from '../../kel/time.js';
import { keyStateAt } from '../../kel/views/key-state.js';
import { credentialStateOf, registryStateOf, replayRegistryLog } from '../../kel/views/registry-state.js';
import { publishedTip, replayDelegators, replayLog } from '../../kel/views/replay.js';
import type { Identity } from '../core/identity.js';

export type PublicQuestion = Exclude<Question, { type: 'mailbox' }>;

export interface Answer {
  readonly topic: '/replay' | '/reply';
  /** Can be read more than once. An array is in memory, and anything else is read from the store as it is needed. */
  readonly messages: Iterable<Buffer>;
}

const PROTOCOL_VERSION = [1, 0];

/** The answer to a query in the dialect `asked`, or undefined while there is none to give. */
export function answer(
  ledger: Ledger,
  identity: Identity,
  question: PublicQuestion,
  asked?: Dialect,
): Answer | undefined {
  if (question.type === 'log') return isReady(ledger, question) ? replay(() => logReplay(ledger, question)) : undefined;
  if (question.type === 'key-state') {
    const notice = keyStateNotice(ledger, identity, question.aid, asked);
    return notice && { topic: '/reply', messages: [notice] };
  }
  const { registry, credential } = question;
  const state = registryStateOf(ledger, registry);
  if (!state) return undefined;
  if (question.type === 'registry-log') return replay(() => registryReplay(ledger, registry, credential));

  const now = Date.now();
  const notice = (kind: string, data: object): Buffer =>
    identity.signed(writeReply(`/tsn/${kind}/${identity.aid}`, { vn: PROTOCOL_VERSION, ...data }, now));
  const { et, bt, b, c, ...named } = state;
  const messages = [notice('registry', { ...named, dt: formatTime(now), et, bt, b, c })];
  const held = credential === undefined ? undefined : credentialStateOf(ledger, registry, credential);
  if (held) messages.push(notice('credential', { ...held, issuer: undefined, status: undefined }));
  return { topic: '/reply', messages };
}

/** A signed statement of an AID's key state, at the latest event that is fit to publish. */
export function keyStateNotice(ledger: Ledger, identity: Identity, aid: string, asked?: Dialect): Buffer | undefined {
  const tip = publishedTip(ledger, aid);
  if (!tip) return undefined;
  const { dialect } = ledger.get(tip).event;
  const state = keyStateAt(ledger, tip);
  if (isDraft(dialect)) return identity.signed(writeNotice(state), kid2021.codes);
  const route = `/ksn/${identity.aid}`;
  const data = { vn: dialect === keri2 ? [2, 0] : PROTOCOL_VERSION, ...state, dialect: undefined };
  return (asked ?? dialect) === keri2
    ? identity.signed(writeReply2(identity.aid, route, data, Date.now()), keri2.codes)
    : identity.signed(writeReply(route, data, Date.now()));
}

/** With no registry named, a credential's events come from each registry that has issued it. */
export function* registryReplay(
  ledger: Ledger,
  registry: string | undefined,
  credential: string | undefined,
): Generator<Buffer> {
  if (registry !== undefined) yield* replayRegistryLog(ledger, registry, registry);
  if (credential === undefined || credential === registry) return;
  for (const each of registry === undefined ? ledger.registriesOf(credential) : [registry]) {
    yield* replayRegistryLog(ledger, each, credential);
  }
}

function replay(read: () => Iterator<Buffer>): Answer {
  return { topic: '/replay', messages: { [Symbol.iterator]: read } };
}

function isReady(ledger: Ledger, { aid, seal, reached }: LogQuestion): boolean {
  const log = ledger.log(aid);
  if (!log) return false;
  if (seal) return ledger.anyAnchor(aid, seal) !== undefined;
  if (reached === undefined) return true;
  // Receipts alone decide: a delegator asks for its delegate's event before this node can have seen the anchor.
  const event = ledger.at('head', aid, reached)?.event;
  return event !== undefined && [event, log.head].some((ref) => hasReceipts(signedEventOf(ledger, ref)));
}

function* logReplay(ledger: Ledger, { aid, fromFirstSeen }: LogQuestion): Generator<Buffer> {
  yield* replayLog(ledger, aid, { fromFirstSeen });
  yield* replayDelegators(ledger, aid);
}
