import type { EventId } from '../../kel/cesr/attachments.js';
import { isAid } from '../../kel/cesr/primitives.js';
import { PATH_LENGTH } from '../../kel/ledger/summary.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { locationsOf, replayReply } from '../../kel/views/endpoints.js';
import { writeReceipt } from '../../kel/views/receipts.js';
import { signBytes } from '../amino/index.js';
import { Misbehaviour } from '../link.js';
import { type Listing, type Request, type Response, transferHeader, type ValueOf } from '../messages.js';
import type { Replica } from '../replica.js';
import { listingFor, publicReplies } from './listing.js';
import { plainEvent, Segments } from './segments.js';
import type { DigestTree } from './tree.js';

const UNAVAILABLE: Response = { type: 'unavailable', value: {} };

/** Answers peers' sync requests. It only reads. */
export class Responder {
  private readonly segments: Segments;

  constructor(
    private readonly replica: Replica,
    private readonly tree: DigestTree,
    private readonly network: string,
  ) {
    this.segments = new Segments(replica);
  }

  async respond({ type, value }: Exclude<Request, { type: 'hello' }>, asker: string): Promise<Response> {
    const { replica } = this;
    if (type === 'branches') {
      checkPaths(value.paths, (length) => length < PATH_LENGTH);
      return { type: 'branches', value: { hashes: await this.tree.branches(value.paths) } };
    }
    if (type === 'leaves') return this.leaves(value.paths, asker);
    if (!isAid(value.aid)) throw new Misbehaviour('It asked about something that is not an AID.');
    const summary = replica.shares(value.aid) ? replica.summary(value.aid) : undefined;
    if (!summary) return UNAVAILABLE;
    switch (type) {
      case 'listing':
        return replica.read(() => ({ type: 'listings', value: { listings: [listingFor(replica, summary, asker)] } }));
      case 'transfer':
        return this.transfer(value.aid, value.locator);
      case 'part': {
        const part = await this.segments.part(value, value.index);
        return part ? { type: 'part', value: { part } } : UNAVAILABLE;
      }
      case 'receipts':
        return this.page(this.receipts(value));
      case 'extras':
        return this.page(this.extras(value.aid));
      case 'registry':
        return this.page(this.registryEvents(value.aid, value.from), value.from);
    }
  }

  private async leaves(paths: readonly string[], asker: string): Promise<Response> {
    checkPaths(paths, (length) => length === PATH_LENGTH);
    const listings: Listing[] = [];
    for (const path of paths)
      for await (const [, summary] of this.replica.summaries(path))
        listings.push(listingFor(this.replica, summary, asker));
    return { type: 'listings', value: { listings } };
  }

  /** The asker lists some of its own events, and is sent what follows the latest that both have. */
  private async transfer(aid: string, locator: readonly EventId[]): Promise<Response> {
    const shared = locator.filter((event) => this.replica.ledger.isOn('head', { aid, ...event }));
    const built = await this.segments.build(aid, Math.max(-1, ...shared.map(({ sn }) => sn)) + 1);
    const first = built?.parts[0];
    if (!first) return UNAVAILABLE;
    const { raw } = this.replica.signer.sign(signBytes(this.network, 'transfer', transferHeader, built.header));
    return { type: 'transfer', value: { header: built.header, signature: { type: 'ed25519', value: raw }, first } };
  }

  private *receipts({ aid, holdings }: ValueOf<Request, 'receipts'>): Generator<Buffer> {
    for (const { sn, said, held } of holdings) {
      const logged = this.replica.ledger.find({ aid, sn, said });
      const witness = logged?.signatures.witness.filter(({ index }) => index >= held.length || !held.has(index)) ?? [];
      if (logged && witness.length > 0) yield writeReceipt(logged.event, { witness });
    }
  }

  /** What a log's trunk leaves out: where its witnesses are, the two events of each fork, and its own roles. */
  private *extras(aid: string): Generator<Buffer> {
    const { ledger } = this.replica;
    for (const witness of ledger.witnesses(aid))
      yield* locationsOf(ledger, witness).map(({ held }) => replayReply(held));
    // The latest first, since past the limit on proofs only graver ones are added.
    for (const { sn, held, rival } of (ledger.log(aid)?.forks ?? []).toReversed()) {
      for (const said of [held, rival]) yield plainEvent(ledger.get({ aid, sn, said }));
    }
    yield* publicReplies(ledger, aid).map(replayReply);
  }

  private *registryEvents(aid: string, from: number): Generator<Buffer> {
    for (let number = from, event; (event = this.replica.registryEvent(aid, number)); number++) yield event;
  }

  private page(all: Iterable<Buffer>, from = 0): Promise<Response> {
    return this.replica.read(() => {
      const messages: Buffer[] = [];
      let bytes = 0;
      for (const message of all) {
        if (bytes >= P2P_LIMITS.pageBytes)
          return { type: 'messages', value: { messages, next: from + messages.length } };
        messages.push(message);
        bytes += message.length;
      }
      return { type: 'messages', value: { messages, next: 0 } };
    });
  }
}

export function checkPaths(paths: readonly string[], fits: (length: number) => boolean): void {
  if (!paths.every((path) => fits(path.length) && /^[\da-f]*$/.test(path))) {
    throw new Misbehaviour('It asked for paths that the tree does not have.');
  }
}
