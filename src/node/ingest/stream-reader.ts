import { StreamParser } from '../../kel/cesr/parser.js';
import { readUsualEvent } from '../../kel/dialects/keri1/usual-form.js';
import { interpret, type Item } from '../../kel/report.js';

const SLICE_BYTES = 32 * 1024;

/** Reads a whole stream, a slice at a time. The parser takes over at the first message that is not in the usual form. */
export class StreamReader {
  /** The messages so far that could be read at all. */
  bodies = 0;

  constructor(
    private readonly stream: Buffer,
    private readonly maxFaults: number,
  ) {}

  *slices(): Generator<Item[]> {
    let offset = 0;
    for (let isUsual = true; isUsual;) {
      const [items, sliceEnd] = [[] as Item[], offset + SLICE_BYTES];
      for (let usual; offset < sliceEnd && (usual = readUsualEvent(this.stream, offset)); offset = usual.end) {
        const { signed } = usual;
        items.push({ offset, aid: signed.message.aid, sn: signed.message.sn, signed });
      }
      isUsual = offset >= sliceEnd;
      this.bodies += items.length;
      if (items.length > 0) yield items;
    }
    yield* this.parsedFrom(offset);
  }

  private *parsedFrom(offset: number): Generator<Item[]> {
    const { stream } = this;
    const parser = new StreamParser({ offset });
    for (let [start, faults] = [offset, 0]; start < stream.length && faults < this.maxFaults; start += SLICE_BYTES) {
      const pieces = parser.push(stream.subarray(start, start + SLICE_BYTES));
      if (start + SLICE_BYTES >= stream.length) pieces.push(...parser.end());
      this.bodies += pieces.filter(({ body }) => body).length;
      faults += pieces.filter((piece) => 'fault' in piece).length;
      yield pieces.map(interpret);
    }
  }
}
