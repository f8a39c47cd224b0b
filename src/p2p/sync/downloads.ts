import { sha256 } from '@noble/hashes/sha2.js';
import { LRUCache } from 'lru-cache';
import { P2P_LIMITS } from '../../kel/limits.js';
import { AminoError, decode, isPartOf, type Part, signBytes } from '../amino/index.js';
import { isSignedBy } from '../hello.js';
import { ask, type Link, Misbehaviour } from '../link.js';
import { type Response, segment, type TransferHeader, transferHeader, type ValueOf } from '../messages.js';
import { keyOf } from './segments.js';

const MIN_PART_BYTES = 1024;

/** One transfer's parts so far. Totals and sizes come from the signed header, never from the sender of a part. */
class Download {
  readonly parts: (Uint8Array | undefined)[];
  private readonly asked: number[];

  constructor(readonly header: TransferHeader) {
    this.parts = Array.from({ length: header.total }, () => undefined);
    this.asked = this.parts.map(() => 0);
  }

  get isWhole(): boolean {
    return !this.parts.includes(undefined);
  }

  /** The missing part that has been asked for least, so a part that a peer sits on is soon asked of another. */
  nextIndex(): number {
    const missing = [...this.parts.keys()].filter((index) => !this.parts[index]);
    const index = missing.reduce((best, each) => ((this.asked[each] ?? 0) < (this.asked[best] ?? 0) ? each : best));
    this.asked[index] = (this.asked[index] ?? 0) + 1;
    return index;
  }

  add(part: Part, index: number): void {
    const { size, part_size: partSize, total, root } = this.header;
    // A leaf and an inner node hash alike, so a part of the wrong length could stand in for others.
    if (
      part.index !== index ||
      part.bytes.length !== Math.min(partSize, size - index * partSize) ||
      !isPartOf(part, total, root)
    ) {
      throw new Misbehaviour(`Its part ${index} does not belong to the transfer.`);
    }
    this.parts[index] = part.bytes;
  }
}

/** Fetches transfers from several peers at once. The parts of one that breaks off are kept, and it resumes from them. */
export class Downloads {
  private readonly unfinished = new LRUCache<string, Download>({
    maxSize: P2P_LIMITS.transferCacheBytes,
    sizeCalculation: ({ header }) => header.size,
  });

  constructor(private readonly network: string) {}

  async complete(
    source: Link,
    { header, signature, first }: ValueOf<Response, 'transfer'>,
    others: readonly Link[],
  ): Promise<readonly Uint8Array[]> {
    const signed = signBytes(this.network, 'transfer', transferHeader, header);
    if (!isSignedBy(source.key, signature, signed))
      throw new Misbehaviour('Its transfer header is not signed by its AID.');
    checkSizes(header);
    const key = keyOf(sha256(signed));
    const download = this.unfinished.get(key) ?? new Download(header);
    download.add(first, 0);
    if (!download.isWhole) {
      this.unfinished.set(key, download);
      await fetchParts(download, source, others.slice(0, P2P_LIMITS.peersPerTransfer - 1));
      this.unfinished.delete(key);
    }
    const data = Buffer.concat(download.parts.flatMap((part) => part ?? []));
    // The Merkle root has only 160 bits.
    if (keyOf(sha256(data)) !== keyOf(header.digest))
      throw new Misbehaviour('Its transfer does not have the digest that it signed.');
    try {
      return decode(segment, data).events;
    } catch (error) {
      throw error instanceof AminoError ? new Misbehaviour(error.message) : error;
    }
  }
}

function checkSizes({ size, part_size: partSize, total }: TransferHeader): void {
  const isSane =
    size > 0 && size <= P2P_LIMITS.transferBytes && partSize >= MIN_PART_BYTES && partSize <= P2P_LIMITS.partBytes;
  if (!isSane || total !== Math.ceil(size / partSize))
    throw new Misbehaviour('Its transfer header has sizes that do not add up.');
}

/** Resolves as soon as the last part is in, whichever peers are still being waited for. */
async function fetchParts(download: Download, source: Link, others: readonly Link[]): Promise<void> {
  const { aid, from, to, root } = download.header;
  const work = async (link: Link): Promise<void> => {
    while (!download.isWhole) {
      const index = download.nextIndex();
      const answer = await ask(link, { type: 'part', value: { aid, from, to, root, index } }, 'part');
      if (!answer) throw new Error('The peer does not have the transfer.');
      download.add(answer.part, index);
    }
  };
  const attempts = new Map([source, ...others].map((link) => [link, work(link)]));
  const blame = (link: Link): void =>
    void attempts.get(link)?.catch((error: unknown) => {
      if (error instanceof Misbehaviour) link.penalise(error);
    });
  blame(source);
  await Promise.any(attempts.values()).catch(() => {
    throw new Error('The transfer broke off.');
  });
  // A lying source can sign an honest root with a false total, so another's bad part is held against it
  // only once the transfer has proved the header true.
  others.forEach(blame);
}
