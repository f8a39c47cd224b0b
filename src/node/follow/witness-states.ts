import type { LRUCache } from 'lru-cache';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { type EventRef, type KeyEvent, priorOf } from '../../kel/messages.js';
import { contest } from '../../kel/rules/superseding.js';
import { signedEventOf, receiptBy } from '../../kel/rules/witnessing.js';
import type { Sync } from '../../p2p/sync/sync.js';
import { recentMap } from '../base/recent-map.js';
import type { Config } from '../config/config.js';
import type { Trouble } from './answer.js';
import type { Servers } from './servers.js';
import type { Sources } from './sources.js';
import type { WatchList } from './watch-list.js';

/** How many logs' sightings are kept. A witness needs few, since it is told of its logs' events. */
const LOGS_REMEMBERED = { watcher: 200_000, witness: 20_000 };
/** A peer that has missed this many heartbeats is polled like any other witness. */
const HEARTBEATS_MISSED = 3;
const UNLOCATED: Trouble = { state: 'unlocated', reason: 'no HTTP location is known for it' };

type Comparison = 'even' | 'behind' | 'ahead' | 'forked';

/** Where one witness stands against this node's verified state. */
export interface WitnessView {
  readonly aid: string;
  readonly state: Comparison | Trouble['state'];
  /** Its latest event, if it is known to have any. */
  readonly sn: string | null;
  /** How old that knowledge is, if there is any. */
  readonly ageSeconds: number | null;
  /** Why it confirms nothing, if it does not. */
  readonly reason?: string | undefined;
}

/** What a source had at one time. */
export interface Sighting {
  readonly at: number;
  readonly tip: EventRef | undefined;
  /** The earliest event behind the tip that was not on this node's head trunk. */
  readonly branch?: KeyEvent | undefined;
  /** Why the source may have signed more than it showed. */
  readonly doubt?: string | undefined;
}

interface Knowledge {
  readonly source: string;
  polled: Sighting | undefined;
  /** The last poll that showed nothing newer, once a later one has not. */
  agreed: Sighting | undefined;
  /** Gossip can be replayed, so it confirms nothing. */
  heard: Sighting | undefined;
  trouble: Trouble | undefined;
}

export interface WitnessStatesParts {
  readonly ledger: Ledger;
  readonly config: Pick<Config, 'role' | 'watch' | 'silent-seconds' | 'poll-seconds'>;
  readonly watchList: Pick<WatchList, 'isWatched' | 'isFollowed'>;
  readonly sources: Sources;
  readonly servers: Pick<Servers, 'find'>;
  readonly ownAid: string;
  /** Whether this node is a witness that is not held back from signing a log. */
  readonly maySign: (aid: string) => boolean;
}

/** The witnesses that are peers, and sign heartbeats. */
export type Peers = Pick<Sync, 'linkTo' | 'provedHead' | 'confirm'>;

export function heartbeatMsOf(config: Pick<Config, 'poll-seconds'>): number {
  return Math.min(config['poll-seconds'] * 1000, P2P_LIMITS.heartbeatMs);
}

/** What has lately been seen of each source of each log. It is in memory, and polling fills it again. */
export class WitnessStates {
  private readonly known: LRUCache<string, Knowledge[]>;
  private peers: Peers | undefined;

  constructor(private readonly parts: WitnessStatesParts) {
    this.known = recentMap(LOGS_REMEMBERED[parts.config.watch.length > 0 ? 'watcher' : parts.config.role]);
  }

  /** For when the node has joined a network. */
  countPeers(peers: Peers): void {
    this.peers = peers;
  }

  isPeer(witness: string): boolean {
    return this.peers?.linkTo(witness) !== undefined;
  }

  /** Resolves when a source that is pushing has given a new heartbeat, or has failed to. */
  async askPeer(aid: string, source: string): Promise<void> {
    await this.peers?.confirm(source, aid);
  }

  /** From gossip, which may come out of order. */
  heard(witness: string, event: KeyEvent): void {
    const { ledger, watchList } = this.parts;
    const { aid, sn, said } = event;
    if (!watchList.isWatched(aid) || !ledger.witnesses(aid).includes(witness) || this.isPushing(aid, witness)) return;
    const held = latestOf(this.find(aid, witness))?.tip;
    if (held && held.sn > sn && ledger.isOn('head', held)) return;
    const branch = ledger.isOn('head', event) ? undefined : event;
    this.open(aid, witness).heard = { at: Date.now(), tip: { aid, sn, said }, branch };
  }

  /** From the source's own answer, which was whole and readable. */
  saw(aid: string, source: string, { at, tip, branch, doubt }: Sighting): void {
    const knowledge = this.open(aid, source);
    const polled = {
      at,
      tip: tip && { aid, sn: tip.sn, said: tip.said },
      branch,
      doubt: doubt ?? this.doubtOf(aid, source, tip),
    };
    if (this.agrees(aid, polled)) knowledge.agreed = undefined;
    else if (this.agrees(aid, knowledge.polled)) knowledge.agreed = knowledge.polled;
    Object.assign(knowledge, { polled, heard: undefined, trouble: undefined });
  }

  failed(aid: string, source: string, trouble: Trouble): void {
    this.open(aid, source).trouble = trouble;
  }

  lastPoll(aid: string, source: string): Sighting | undefined {
    return this.find(aid, source)?.polled;
  }

  /** Whether the source is a live peer that would have told of any change. */
  isPushing(aid: string, source: string): boolean {
    const { at = 0, isLive = false } = this.peers?.provedHead(source, aid) ?? {};
    const isRecent = Date.now() - at <= HEARTBEATS_MISSED * heartbeatMsOf(this.parts.config);
    return isLive && isRecent && this.proved(aid, source) !== undefined;
  }

  /** Why a source cannot be asked about a log, or failed when it last was. */
  troubleOf(aid: string, source: string): Trouble | undefined {
    const { sources, servers, ownAid } = this.parts;
    if (source === ownAid || this.isPushing(aid, source)) return undefined;
    const url = sources.urlOf(source);
    return url ? (servers.find(url.origin)?.trouble ?? this.find(aid, source)?.trouble) : UNLOCATED;
  }

  /** The latest time at which a source showed nothing newer than the verified state. */
  shownAt(aid: string, source: string): number | undefined {
    const { polled, agreed } = this.find(aid, source) ?? {};
    const times = [this.proved(aid, source), polled, agreed].flatMap((each) =>
      each && this.agrees(aid, each) ? each.at : [],
    );
    return times.length > 0 ? Math.max(...times) : undefined;
  }

  /** Why a source does not confirm the verified state, unless it does or has only to be asked. */
  objectionOf(aid: string, source: string): string | undefined {
    const trouble = this.troubleOf(aid, source);
    const seen = this.direct(aid, source) ?? this.lastPoll(aid, source);
    if (trouble || !seen) return trouble?.reason;
    const state = this.compare(aid, seen);
    if (state === 'ahead') return 'it has a newer event that is not fully verified';
    return state === 'forked' ? 'it has a conflicting event' : seen.doubt;
  }

  view(aid: string): WitnessView[] {
    return this.parts.ledger.witnesses(aid).map((witness) => {
      const seen = this.withReceipts(aid, witness, this.direct(aid, witness) ?? latestOf(this.find(aid, witness)));
      return {
        aid: witness,
        sn: seen?.tip?.sn.toString(16) ?? null,
        ageSeconds: seen ? Math.max(0, Math.round((Date.now() - seen.at) / 1000)) : null,
        ...this.standing(aid, witness, seen),
      };
    });
  }

  private standing(aid: string, witness: string, seen: Sighting | undefined): Pick<WitnessView, 'state' | 'reason'> {
    const { config, watchList } = this.parts;
    const { polled, heard } = this.find(aid, witness) ?? {};
    const trouble = this.troubleOf(aid, witness);
    const isHeard = heard !== undefined && Date.now() - heard.at <= config['silent-seconds'] * 1000;
    if (trouble && !(isHeard && trouble === UNLOCATED)) return trouble;
    if (seen && (polled || isHeard || this.direct(aid, witness)))
      return { state: this.compare(aid, seen), reason: this.objectionOf(aid, witness) };
    const reason = watchList.isFollowed(aid)
      ? 'it has not been asked yet'
      : 'it is not a peer, and the log is not polled';
    return { state: 'unreachable', reason };
  }

  private direct(aid: string, source: string): Sighting | undefined {
    return source === this.parts.ownAid || this.isPushing(aid, source) ? this.proved(aid, source) : undefined;
  }

  /** Of this node itself, or by a peer's heartbeat. Undefined if the peer has an event that this node lacks. */
  private proved(aid: string, source: string): Sighting | undefined {
    const { ledger, ownAid, maySign } = this.parts;
    if (source === ownAid)
      return {
        at: Date.now(),
        tip: ledger.log(aid)?.head,
        doubt: maySign(aid) ? undefined : 'it is not signing this log',
      };
    const { said, at = 0 } = this.peers?.provedHead(source, aid) ?? {};
    const head = said === undefined ? undefined : ledger.log(aid)?.head;
    if (!head || head.said === said) return head && { at, tip: head };
    const tip = ledger.findBySaid(aid, said ?? '')?.event;
    // A heartbeat from before the next event stays true, though the peer has signed that event since.
    const nextSeenAt = tip && ledger.at('head', aid, tip.sn + 1)?.firstSeen?.time;
    return tip && (at <= (nextSeenAt ?? 0) || !this.doubtOf(aid, source, tip)) ? { at, tip } : undefined;
  }

  /** A receipt can overtake gossip or a heartbeat. Only a poll can show that its signer has fallen back. */
  private withReceipts(aid: string, witness: string, seen: Sighting | undefined): Sighting | undefined {
    const { ledger } = this.parts;
    if (seen && (seen === this.lastPoll(aid, witness) || this.compare(aid, seen) !== 'behind')) return seen;
    const log = ledger.log(aid);
    const tip = [log?.head, log?.verified].find((ref) => ref && receiptBy(witness, signedEventOf(ledger, ref)));
    return tip && tip.said !== seen?.tip?.said ? { at: ledger.get(tip).firstSeen?.time ?? 0, tip } : seen;
  }

  /** A witness that has lost events which it signed may have lost newer ones too. */
  private doubtOf(aid: string, source: string, tip: EventRef | undefined): string | undefined {
    const { ledger } = this.parts;
    if (!tip) return 'it does not know the log';
    const later = [ledger.at('head', aid, tip.sn + 1)?.event, ledger.log(aid)?.head];
    const hasSigned = (ref: EventRef | undefined): boolean =>
      !!ref && ref.sn > tip.sn && !!receiptBy(source, signedEventOf(ledger, ref));
    return later.some(hasSigned) ? 'it lacks an event that it has signed' : undefined;
  }

  private agrees(aid: string, seen: Sighting | undefined): boolean {
    return seen !== undefined && seen.doubt === undefined && ['even', 'behind'].includes(this.compare(aid, seen));
  }

  private compare(aid: string, { tip, branch }: Sighting): Comparison {
    const { ledger } = this.parts;
    if (!tip) return 'behind';
    if (ledger.isOn('verified', tip)) return tip.sn === ledger.log(aid)?.verified?.sn ? 'even' : 'behind';
    if (ledger.isOn('head', tip)) return 'ahead';
    // The trunk may have moved since, so the place where the two part is looked for again.
    let parting = branch ?? ledger.find(tip)?.event;
    for (let prior; parting && (prior = priorOf(parting)) && !ledger.isOn('head', prior) && ledger.find(prior);)
      parting = ledger.get(prior).event;
    const holder = parting && ledger.at('head', aid, parting.sn)?.event;
    if (!parting || !holder || holder.said === parting.said) return 'ahead';
    const { result } = contest(ledger, parting, holder, 'head');
    if (result === 'superseded' && ledger.isOn('verified', holder)) return 'behind';
    return result === 'conflicts' ? 'forked' : 'ahead';
  }

  private find(aid: string, source: string): Knowledge | undefined {
    return this.known.peek(aid)?.find((each) => each.source === source);
  }

  private open(aid: string, source: string): Knowledge {
    const all = this.known.get(aid) ?? [];
    const found = all.find((each) => each.source === source);
    if (found) return found;
    const { sources } = this.parts;
    const current = all.length > 0 ? [...sources.witnessesOf(aid), ...sources.oobisOf(aid)] : [];
    const added = { source, polled: undefined, agreed: undefined, heard: undefined, trouble: undefined };
    this.known.set(aid, all.filter((each) => current.includes(each.source)).concat(added));
    return added;
  }
}

function latestOf(knowledge: Knowledge | undefined): Sighting | undefined {
  return knowledge?.heard ?? knowledge?.polled;
}
