import { sha256 } from '@noble/hashes/sha2.js';
import { LRUCache } from 'lru-cache';
import { withAttachments } from '../../kel/cesr/attachment-writer.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import type { LoggedEvent } from '../../kel/ledger/records.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import { isNamedBy, type KeyEvent } from '../../kel/messages.js';
import { asAttachments } from '../../kel/views/replay.js';
import { encode, makeParts, type Part } from '../amino/index.js';
import { segment, type TransferHeader } from '../messages.js';
import type { Replica } from '../replica.js';

export interface Segment {
  readonly header: TransferHeader;
  readonly parts: readonly Part[];
}

/** An event with nothing of this node's own attached, so that peers which hold the same make the same bytes. */
export function plainEvent({ event, signatures }: LoggedEvent): Buffer {
  const { controller, witness } = asAttachments(signatures);
  return withAttachments(event.raw, { controller, witness }, { codes: event.dialect.codes });
}

/** Cuts stretches of logs into parts, and remembers the latest, since their parts are asked for one at a time. */
export class Segments {
  private readonly recent = new LRUCache<string, Segment>({
    maxSize: P2P_LIMITS.transferCacheBytes,
    sizeCalculation: ({ header }) => header.size + 1024,
  });

  constructor(private readonly replica: Replica) {}

  async build(aid: string, from: number, last = Infinity): Promise<Segment | undefined> {
    const events: Buffer[] = [];
    for await (const page of this.replica.pages(trunkFrom(this.replica.ledger, aid, from, last))) events.push(...page);
    if (events.length === 0) return undefined;
    const data = encode(segment, { events });
    const { root, parts } = makeParts(data, P2P_LIMITS.partBytes);
    const header = {
      aid,
      from,
      to: from + events.length - 1,
      size: data.length,
      part_size: P2P_LIMITS.partBytes,
      total: parts.length,
      root,
      digest: sha256(data),
    };
    if (parts.length > 1) this.recent.set(keyOf(root), { header, parts });
    return { header, parts };
  }

  /** A part of a transfer that this or any other node began, if this node's copy of the log makes the same bytes. */
  async part(
    { aid, from, to, root }: Pick<TransferHeader, 'aid' | 'from' | 'to' | 'root'>,
    index: number,
  ): Promise<Part | undefined> {
    const held = this.recent.get(keyOf(root)) ?? (await this.build(aid, from, to));
    return held && keyOf(held.header.root) === keyOf(root) ? held.parts[index] : undefined;
  }
}

export function keyOf(hash: Uint8Array): string {
  return Buffer.from(hash).toString('hex');
}

function* trunkFrom(ledger: Ledger, aid: string, from: number, last: number): Generator<Buffer> {
  let prior: KeyEvent | undefined;
  for (let [sn, bytes] = [from, 0]; sn <= last && bytes < P2P_LIMITS.segmentBytes; sn++) {
    const logged = ledger.at('head', aid, sn);
    // A recovery can move the trunk between two pages.
    if (!logged || (prior && !isNamedBy(prior, logged.event.prior))) return;
    prior = logged.event;
    const message = plainEvent(logged);
    bytes += message.length;
    yield message;
  }
}
