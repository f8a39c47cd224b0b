import type { IndexedSignature } from '../../kel/crypto/signatures.js';
import { type Ledger, required } from '../../kel/ledger/ledger.js';
import type { LoggedEvent } from '../../kel/ledger/records.js';
import { LINEAGE_LIMITS } from '../../kel/limits.js';
import type { Establishment, KeyEvent } from '../../kel/messages.js';
import { quote } from '../../kel/refusal.js';
import type { Threshold } from '../../kel/threshold.js';
import { CredentialRefusal } from '../refusal.js';
import { type PlannedEvent, type Signing, type Terms, TRAIT_LISTS } from './steps.js';

/**
 * The events of a log up to its latest verified establishment event. Whatever the circuits do not cover is refused here,
 * by name, before any of it is proved.
 */
export function planLineage(ledger: Ledger, aid: string): PlannedEvent[] {
  const log = required(ledger.log(aid), 'a log');
  const { sn: last } = ledger.establishmentOf(log);
  if (last >= LINEAGE_LIMITS.events) throw uncovered(`it has over ${LINEAGE_LIMITS.events} events`);
  const planned: PlannedEvent[] = [];
  let prior: Establishment | undefined;
  for (let sn = 0; sn <= last; sn++) {
    const logged = required(ledger.at('verified', aid, sn), 'a verified event');
    planned.push(planEvent(logged, prior));
    if (logged.event.type !== 'ixn') prior = logged.event;
  }
  return planned;
}

function uncovered(reason: string): CredentialRefusal {
  return new CredentialRefusal('not-provable', `The log cannot be proved: ${reason}.`);
}

function planEvent({ event, signatures }: LoggedEvent, prior: Establishment | undefined): PlannedEvent {
  const { aid, sn, said, raw } = event;
  const refuse = (problem: string): never => {
    throw uncovered(`event ${sn} ${problem}`);
  };
  if (event.dialect.name !== 'keri1') refuse(`is in ${event.dialect.name}, and only KERI 1.0 is covered`);
  if (raw.toString('latin1', 0, 1) !== '{') refuse('is not JSON');
  if (event.type === 'dip' || event.type === 'drt') refuse('is delegated');
  if (raw.length > LINEAGE_LIMITS.eventBytes)
    refuse(`has ${raw.length} bytes, and the limit is ${LINEAGE_LIMITS.eventBytes}`);
  if (!said.startsWith('E')) refuse('has a SAID that is not a Blake3-256 digest');
  const terms = event.type === 'ixn' ? undefined : termsOf(event, refuse);
  if (aid.startsWith('B')) refuse('is of a non-transferable AID, which is its own key');
  if (!raw.toString('latin1').startsWith(headOf(event, terms)))
    refuse('is not in the standard form: a field before its anchors has an escape, or a threshold is not hex text');
  const signings = terms ? chooseSignings(event as Establishment, signatures.controller, prior, refuse) : [];
  return { aid, sn, said, raw: raw.toString('base64'), terms, priorDigests: prior?.next.digests ?? [], signings };
}

function termsOf(
  { keys, threshold, next, witnessChange, traits }: Establishment,
  refuse: (problem: string) => never,
): Terms {
  const countOf = (given: Threshold | undefined): number =>
    given && !('count' in given) ? refuse('has a weighted threshold') : (given?.count ?? 0);
  const terms = {
    threshold: countOf(threshold),
    keys: keys.map(({ text }) => text),
    nextThreshold: countOf(next.threshold),
    digests: next.digests,
    witnessThreshold: witnessChange.threshold,
    cuts: witnessChange.cuts,
    adds: witnessChange.adds.map(({ text }) => text),
    traits,
  };
  if (keys.some(({ suite }) => suite !== 'ed25519')) refuse('has a key that is not Ed25519');
  if (next.digests.some((digest) => !digest.startsWith('E'))) refuse('has a next digest that is not Blake3-256');
  if ([...terms.cuts, ...terms.adds].some((aid) => !aid.startsWith('B'))) refuse('has a witness that is not Ed25519');
  if (Math.max(keys.length, next.digests.length) > LINEAGE_LIMITS.keys)
    refuse(`lists over ${LINEAGE_LIMITS.keys} keys or next digests`);
  if (terms.cuts.length + terms.adds.length > LINEAGE_LIMITS.witnesses)
    refuse(`lists over ${LINEAGE_LIMITS.witnesses} witnesses`);
  if (terms.nextThreshold === 0 && next.digests.length > 0) refuse('has next digests, and a next threshold of zero');
  if (!TRAIT_LISTS.some((list) => list.join() === traits.join()))
    refuse(`has the traits ${quote(traits.join(', '))}, and only EO and DND are covered`);
  return terms;
}

/** The only spelling that the circuit reads. */
function headOf({ raw, type, said, aid, sn, prior }: KeyEvent, terms: Terms | undefined): string {
  const hex = (number: number): string => number.toString(16);
  const established = terms && {
    ...{ kt: hex(terms.threshold), k: terms.keys, nt: hex(terms.nextThreshold), n: terms.digests },
    bt: hex(terms.witnessThreshold),
    ...(sn === 0 ? { b: terms.adds, c: terms.traits } : { br: terms.cuts, ba: terms.adds }),
  };
  const v = `KERI10JSON${hex(raw.length).padStart(6, '0')}_`;
  return JSON.stringify({ v, t: type, d: said, i: aid, s: hex(sn), p: prior, ...established, a: [] }).slice(0, -2);
}

/** Each signature takes two steps or more, so those that count for both thresholds come first. */
function chooseSignings(
  event: Establishment,
  signatures: readonly IndexedSignature[],
  prior: Establishment | undefined,
  refuse: (problem: string) => never,
): Signing[] {
  const countOf = (threshold: Threshold | undefined): number =>
    threshold && 'count' in threshold ? threshold.count : 0;
  const chosen: Signing[] = [];
  const choose = ({ index, raw }: IndexedSignature, priorIndex: number | undefined): void => {
    const isCounted = chosen.some((each) => each.index === index || (priorIndex ?? -1) === each.priorIndex);
    if (!isCounted) chosen.push({ index, priorIndex, signature: Buffer.from(raw).toString('base64') });
  };
  const committed = countOf(prior?.next.threshold);
  for (const each of signatures)
    if (prior && chosen.length < committed && prior.dialect.commitment.isExposedBy(prior, event, each))
      choose(each, each.priorIndex);
  if (chosen.length < committed) refuse('counts one key for several of the digests committed to');
  for (const each of signatures) if (chosen.length < countOf(event.threshold)) choose(each, undefined);
  return chosen;
}
