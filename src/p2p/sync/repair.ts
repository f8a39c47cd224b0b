import { LRUCache } from 'lru-cache';
import type { EventId } from '../../kel/cesr/attachments.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { OutcomeCode } from '../../kel/outcome.js';
import { BitArray } from '../amino/index.js';
import { ask, type Link, Misbehaviour, readFromPeer, sourceOf } from '../link.js';
import type { Listing, LogState, Request, ValueOf } from '../messages.js';
import type { Replica } from '../replica.js';
import { Downloads } from './downloads.js';

/** A peer validated what it holds, so it cannot have sent any of these by mistake. */
const FORGED: readonly OutcomeCode[] = ['bad-signature', 'uncommitted-keys', 'bad-witnesses', 'wrong-signer'];
const MAX_REGISTRY_PAGES = 1024;
/** As many as fit one response. */
const MAX_RECEIPTS_ASKED = 2048;

/** Brings one log up to what one peer has of it: events, then receipts, forks and registry events. */
export class Repairer {
  private readonly downloads: Downloads;
  private readonly registryCursors = new LRUCache<string, number>({ sizeCalculation: () => 1, maxSize: 10_000 });

  constructor(
    private readonly replica: Replica,
    network: string,
    /** The peers that may be asked about a log. */
    private readonly links: (aid: string) => readonly Link[],
  ) {
    this.downloads = new Downloads(network);
  }

  async repair(link: Link, { aid, state }: Listing, hasFeed: boolean): Promise<void> {
    const { replica } = this;
    const differs = (part: keyof LogState): boolean => replica.summary(aid)?.[part] !== state[part];
    const heldBefore = replica.ledger.log(aid)?.head.sn ?? -1;
    const lacksHead = !replica.ledger.find({ aid, ...state });
    if (lacksHead) await this.fetchEvents(link, aid, state);
    const head = replica.ledger.log(aid)?.head;
    if (!head) return;
    if (differs('receipts'))
      await this.fetchReceipts(link, aid, Math.min(heldBefore, state.sn), () => !differs('receipts'));
    const mayHaveNewWitnesses = replica.ledger.get(head).establishment.sn > heldBefore;
    // A feed tells of later locations, and of roles.
    const isLocated = (witness: string): boolean => replica.ledger.replies(witness).length > 0;
    if (differs('forks') || (mayHaveNewWitnesses && !(hasFeed && replica.ledger.witnesses(aid).every(isLocated)))) {
      await this.take(link, aid, (await ask(link, { type: 'extras', value: { aid } }, 'messages'))?.messages);
    }
    if (differs('registries')) await this.fetchRegistryEvents(link, aid);
  }

  private async fetchEvents(link: Link, aid: string, theirHead: EventId): Promise<void> {
    const { ledger } = this.replica;
    for (let locator = locatorOf(ledger, aid), reached = -1; reached < theirHead.sn;) {
      const transfer = await ask(link, { type: 'transfer', value: { aid, locator } }, 'transfer');
      // An honest peer comes to this only if a recovery overtakes its claim.
      if (!transfer) throw new Misbehaviour('It cannot send the event that it claimed to hold.', 1);
      const { header } = transfer;
      if (header.aid !== aid || header.to <= reached)
        throw new Misbehaviour('It sent another transfer than the one asked for.', 1);
      const events = await this.downloads.complete(
        link,
        transfer,
        this.links(aid).filter((other) => other !== link),
      );
      await this.take(link, aid, events);
      const last = events.at(-1);
      const { message } = readFromPeer(last ?? new Uint8Array());
      if (message.kind !== 'event' || message.aid !== aid || message.sn !== header.to)
        throw new Misbehaviour('Its transfer does not end where it says.');
      // On another branch, the event at the fork is all that can be used.
      if (!ledger.isOn('head', message)) return;
      [locator, reached] = [[{ sn: message.sn, said: message.said }], message.sn];
    }
  }

  /** Newest first, where receipts are most likely to be missing. Only the missing ones travel. */
  private async fetchReceipts(link: Link, aid: string, from: number, isEven: () => boolean): Promise<void> {
    const { ledger } = this.replica;
    for (let sn = from; sn >= 0 && !isEven();) {
      const holdings: ValueOf<Request, 'receipts'>['holdings'][number][] = [];
      await this.replica.read(() => {
        for (
          let [last, missing] = [sn - P2P_LIMITS.holdingsPerRequest, 0];
          sn > last && sn >= 0 && missing < MAX_RECEIPTS_ASKED;
          sn--
        ) {
          for (const logged of ledger.versions(aid, sn)) {
            const { length } = ledger.authorityOf(logged).witnesses;
            const held = logged.signatures.witness.map(({ index }) => index);
            missing += length - held.length;
            if (held.length < length) holdings.push({ sn, said: logged.event.said, held: BitArray.of(length, held) });
          }
        }
      });
      while (holdings.length > 0) {
        const value = { aid, holdings: holdings.splice(0, P2P_LIMITS.holdingsPerRequest) };
        await this.take(link, aid, (await ask(link, { type: 'receipts', value }, 'messages'))?.messages);
      }
      await new Promise(setImmediate);
    }
  }

  private async fetchRegistryEvents(link: Link, aid: string): Promise<void> {
    const key = `${link.id} ${aid}`;
    let from = this.registryCursors.get(key) ?? 0;
    for (let pages = 0; pages < MAX_REGISTRY_PAGES; pages++) {
      const page = await ask(link, { type: 'registry', value: { aid, from } }, 'messages');
      const settled = await this.take(link, aid, page?.messages);
      if (!page) return;
      // Events that still wait for an anchor may be dropped from escrow, so they are asked for again next time.
      if (settled && from === (this.registryCursors.get(key) ?? 0))
        this.registryCursors.set(key, from + page.messages.length);
      if (page.next <= from) return;
      from = page.next;
    }
  }

  /** Returns whether every message was settled. */
  async take(link: Link, aid: string, messages: readonly Uint8Array[] = []): Promise<boolean> {
    const outcomes = await this.replica.take(aid, messages.map(readFromPeer), sourceOf(link, 'sync'));
    for (const outcome of outcomes) {
      if (outcome.verdict !== 'rejected') continue;
      if (FORGED.includes(outcome.code)) throw new Misbehaviour(outcome.message);
      if (outcome.code === 'disk-full') throw new Error(outcome.message);
    }
    return outcomes.every(({ verdict }) => verdict !== 'pending');
  }
}

/** The head, and events ever further back, so that a fork at any depth is found in one request. */
function locatorOf(ledger: Ledger, aid: string): EventId[] {
  const locator: EventId[] = [];
  for (let [sn, step] = [ledger.log(aid)?.head.sn ?? -1, 1]; sn >= 0; sn -= step, step *= 2) {
    const event = ledger.at('head', aid, sn)?.event;
    if (event) locator.push({ sn, said: event.said });
  }
  return locator;
}
