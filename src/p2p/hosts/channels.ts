import type { Stream } from '@libp2p/interface';
import { byteStream } from '@libp2p/utils';
import { Misbehaviour } from '../link.js';
import { asError } from './as-error.js';

const LENGTH_BYTES = 4;

/** A stream, as whole messages. */
export interface Channel {
  readonly stream: Stream;
  /** Undefined if a kept stream has ended. */
  read(): Promise<Uint8Array | undefined>;
  write(data: Uint8Array): Promise<void>;
}

/** One message each way, which is all that is written to its side. */
export function singleUseChannel(stream: Stream, maxBytes: number): Channel {
  return {
    stream,
    read: () => readAll(stream, maxBytes),
    write(data) {
      stream.send(data);
      return stream.close();
    },
  };
}

/**
 * Messages that take turns, each after its length. Opening a stream costs several times what a short exchange does.
 * libp2p's own framing would let a peer pile up requests, and send a length that never ends.
 */
export function keptChannel(stream: Stream, maxBytes: number): Channel {
  const bytes = byteStream(stream, { maxBufferSize: LENGTH_BYTES + maxBytes });
  const readSome = (): ReturnType<typeof bytes.read> =>
    bytes.read().catch((error: unknown) => {
      throw asError(error).name === 'StreamBufferError' ? tooLarge(maxBytes) : error;
    });
  return {
    stream,
    async read() {
      const message = await readSome();
      while (message) {
        const size = message.byteLength < LENGTH_BYTES ? undefined : message.getUint32(0);
        if (size !== undefined && size > maxBytes) throw tooLarge(maxBytes);
        if (message.byteLength > LENGTH_BYTES + (size ?? 0)) throw outOfTurn();
        if (message.byteLength === LENGTH_BYTES + (size ?? 0))
          return Buffer.concat([...message]).subarray(LENGTH_BYTES);
        const more = await readSome();
        if (!more) break;
        message.append(more);
      }
      return undefined;
    },
    write(data) {
      // It cannot have read the last message, which would stay in memory beside this one.
      if (stream.writeBufferLength > 0) return Promise.reject(outOfTurn());
      const length = Buffer.allocUnsafe(LENGTH_BYTES);
      length.writeUInt32BE(data.length);
      return bytes.write(Buffer.concat([length, data]));
    },
  };
}

export async function readAll(stream: Stream, maxBytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    if ((bytes += chunk.byteLength) > maxBytes) throw tooLarge(maxBytes);
    chunks.push(chunk.subarray());
  }
  return Buffer.concat(chunks);
}

function tooLarge(maxBytes: number): Misbehaviour {
  return new Misbehaviour(`It sent a message of over ${maxBytes} bytes.`);
}

function outOfTurn(): Misbehaviour {
  return new Misbehaviour('It sent a message out of turn.');
}
