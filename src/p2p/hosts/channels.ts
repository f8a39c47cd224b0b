import type { Stream } from '@libp2p/interface';
import { lpStream } from '@libp2p/utils';
import { Misbehaviour } from '../link.js';

const MOST_LENGTH_BYTES = 8;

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

/** Messages that take turns, each after its length. Opening a stream costs several times what a short exchange does. */
export function keptChannel(stream: Stream, maxBytes: number): Channel {
  const framed = lpStream(stream, { maxDataLength: maxBytes, maxBufferSize: maxBytes + MOST_LENGTH_BYTES });
  return {
    stream,
    async read() {
      try {
        return Buffer.concat([...(await framed.read())]);
      } catch (error) {
        const { name } = error as Error;
        if (name === 'UnexpectedEOFError') return undefined;
        throw name.startsWith('InvalidDataLength') || name === 'StreamBufferError' ? tooLarge(maxBytes) : error;
      }
    },
    write: (data) => framed.write(data),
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
