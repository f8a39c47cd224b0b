import type { Connection, Stream } from '@libp2p/interface';
import { P2P_LIMITS } from '../../kel/limits.js';
import { AminoError, decode, encode, toJson, type Type } from '../amino/index.js';
import { Misbehaviour, type Service, UnspokenProtocol } from '../link.js';
import type { Traced } from './context.js';
import { asError } from './as-error.js';

export type Types<Asked, Answer> = Omit<Service<Asked, Answer>, 'name'>;

/** One request and one response on a stream, each being all that is written to its side. */
export class Exchanges {
  constructor(private readonly trace: (traced: Traced) => void) {}

  async ask<Asked, Answer>(
    connection: Connection,
    protocol: string,
    types: Types<Asked, Answer>,
    asked: Asked,
  ): Promise<Answer> {
    const peer = connection.remotePeer.toString();
    const stream = await connection
      .newStream(protocol, { signal: AbortSignal.timeout(P2P_LIMITS.requestMs) })
      .catch((error: unknown) => {
        const isUnspoken = error instanceof Error && error.name === 'UnsupportedProtocolError';
        throw isUnspoken ? new UnspokenProtocol(`The peer does not speak ${protocol}.`) : error;
      });
    return withDeadline(stream, async () => {
      const reading = this.receive(stream, peer, types.response, P2P_LIMITS.responseBytes);
      const [[answer]] = await Promise.all([reading, this.send(stream, peer, types.request, asked)]);
      return answer;
    });
  }

  answer<Asked, Answer>(
    stream: Stream,
    peer: string,
    types: Types<Asked, Answer>,
    respond: (asked: Asked, bytes: number) => Promise<Answer>,
  ): Promise<void> {
    return withDeadline(stream, async () => {
      const received = await this.receive(stream, peer, types.request, P2P_LIMITS.requestBytes);
      await this.send(stream, peer, types.response, await respond(...received));
    });
  }

  private async send<T>(stream: Stream, peer: string, type: Type<T>, value: T): Promise<void> {
    const data = encode(type, value);
    const { protocol } = stream;
    this.trace({ direction: 'out', peer, protocol, bytes: data.length, message: () => toJson(type, value) });
    stream.send(data);
    await stream.close();
  }

  private async receive<T>(stream: Stream, peer: string, type: Type<T>, maxBytes: number): Promise<[T, bytes: number]> {
    const data = await readAll(stream, maxBytes);
    try {
      const value = decode(type, data);
      const { protocol } = stream;
      this.trace({ direction: 'in', peer, protocol, bytes: data.length, message: () => toJson(type, value) });
      return [value, data.length];
    } catch (error) {
      // A stream that a closing connection cut short looks the same, so this costs only a little.
      throw error instanceof AminoError ? new Misbehaviour(error.message, data.length === 0 ? 0 : 2) : error;
    }
  }
}

export async function readAll(stream: Stream, maxBytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    if ((bytes += chunk.byteLength) > maxBytes) throw new Misbehaviour(`It sent a message of over ${maxBytes} bytes.`);
    chunks.push(chunk.subarray());
  }
  return Buffer.concat(chunks);
}

/** Runs an exchange on a stream under a deadline, and aborts the stream if it fails. */
async function withDeadline<T>(stream: Stream, exchange: () => Promise<T>): Promise<T> {
  const timer = setTimeout(() => stream.abort(new Error('The peer took too long.')), P2P_LIMITS.requestMs).unref();
  try {
    return await exchange();
  } catch (error) {
    stream.abort(asError(error));
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
