import { bodyOf } from '../cesr/body-reader.js';
import type { Body } from '../cesr/body/body.js';
import type { BodyNode } from '../cesr/body/tree.js';
import { parseHex } from '../dialects/fields.js';
import type { Ledger } from '../ledger/ledger.js';
import type { LoggedEvent } from '../ledger/records.js';
import type { KeyEvent } from '../messages.js';
import { Refusal } from '../refusal.js';

/** A whole seal, such as `{i, s, d}` or `{d}`; or a digest, which matches any seal that has it as its `d`. */
export type SoughtSeal = string | Readonly<Record<string, string>>;

const EVENTS_PER_STEP = 200;

/** What an event anchors, whether seals or anything else. */
export function anchorsIn({ raw }: KeyEvent): { body: Body; anchors: readonly BodyNode[] } {
  const { body } = bodyOf(raw);
  const list = body.root.fields.get('a') ?? body.root.fields.get('data');
  return { body, anchors: list?.type === 'list' ? list.items : [] };
}

/**
 * Finds the earliest verified event that holds a seal, or else one that a recovery has superseded.
 * Only seals of events are indexed. For others it reads the log, and yields now and then so that a node can pause.
 */
export function* anchorSearch(ledger: Ledger, aid: string, seal: SoughtSeal): Generator<void, LoggedEvent> {
  const indexed = typeof seal === 'string' ? undefined : indexedAnchor(ledger, aid, seal);
  if (indexed) return indexed;
  let superseded: LoggedEvent | undefined;
  for (let number = 0, logged; (logged = ledger.firstSeen(aid, number)); number++) {
    if (logged.everVerified && holds(logged.event, seal)) {
      if (ledger.isOn('verified', logged.event)) return logged;
      superseded ??= logged;
    }
    if ((number + 1) % EVENTS_PER_STEP === 0) yield;
  }
  if (superseded) return superseded;
  throw new Refusal('not-found', `No verified event of ${aid} anchors that seal.`);
}

function indexedAnchor(ledger: Ledger, aid: string, seal: Exclude<SoughtSeal, string>): LoggedEvent | undefined {
  const [{ i, d }, sn] = [seal, parseHex(seal.s)];
  if (i === undefined || sn === undefined || d === undefined || Object.keys(seal).length !== 3) return undefined;
  const sealed = { aid: i, sn, said: d };
  const anchors = [true, false].flatMap((ordered) => ledger.anchor(aid, sealed, ordered) ?? []);
  const [earliest] = anchors.filter((each) => ledger.holds(aid, each)).sort((first, second) => first.sn - second.sn);
  return earliest && ledger.at('verified', aid, earliest.sn);
}

function holds(event: KeyEvent, seal: SoughtSeal): boolean {
  const wanted = Object.entries(typeof seal === 'string' ? { d: seal } : seal);
  const digest = typeof seal === 'string' ? seal : seal.d;
  if (digest !== undefined && !event.raw.includes(digest)) return false;
  const { body, anchors } = anchorsIn(event);
  return anchors.some((anchor) => {
    if (anchor.type !== 'map') return body.text(anchor) === seal;
    if (typeof seal !== 'string' && anchor.fields.size !== wanted.length) return false;
    return wanted.every(([label, value]) => body.text(anchor.fields.get(label)) === value);
  });
}
