import type { Connection, Stream } from '@libp2p/interface';
import { P2P_LIMITS } from '../../kel/limits.js';
import { AminoError, decode, encode, toJson, type Type } from '../amino/index.js';
import { Misbehaviour, type Service, UnspokenProtocol } from '../link.js';
import { asError } from './as-error.js';
import { type Channel, keptChannel, singleUseChannel } from './channels.js';
import type { Traced } from './context.js';

export type Types<Asked, Answer> = Omit<Service<Asked, Answer>, 'name'>;

interface Idle {
  readonly channel: Channel;
  readonly timer: NodeJS.Timeout;
}

/** Requests and their responses. */
export class Exchanges {
  /** At most one for each connection and protocol. */
  private readonly idle = new Map<string, Idle>();

  constructor(private readonly trace: (traced: Traced) => void) {}

  async ask<Asked, Answer>(
    connection: Connection,
    protocol: string,
    types: Types<Asked, Answer>,
    asked: Asked,
  ): Promise<Answer> {
    const [peer, key] = [connection.remotePeer.toString(), `${connection.id} ${protocol}`];
    const channel = this.takeIdle(key) ?? channelOf(await open(connection, protocol), types, P2P_LIMITS.responseBytes);
    const answer = await withDeadline(channel.stream, async () => {
      const [data] = await Promise.all([channel.read(), this.send(channel, peer, types.request, asked)]);
      if (!data) throw new Error('The peer ended the stream without an answer.');
      return this.decode(channel, peer, types.response, data);
    });
    if (types.keepsStream) this.keep(key, channel);
    return answer;
  }

  async answer<Asked, Answer>(
    stream: Stream,
    peer: string,
    types: Types<Asked, Answer>,
    respond: (asked: Asked, bytes: number) => Promise<Answer>,
  ): Promise<void> {
    const channel = channelOf(stream, types, P2P_LIMITS.requestBytes);
    const respondTo = async (data: Uint8Array | undefined): Promise<void> => {
      if (!data) return stream.close();
      const answer = await respond(this.decode(channel, peer, types.request, data), data.length);
      await this.send(channel, peer, types.response, answer);
    };
    if (!types.keepsStream) return withDeadline(stream, async () => respondTo(await channel.read()));
    for (let isOpen = true; isOpen;) {
      // The asker gives an idle stream up long before this.
      const data = await withDeadline(stream, () => channel.read(), 2 * P2P_LIMITS.idleStreamMs);
      await withDeadline(stream, () => respondTo(data));
      isOpen = data !== undefined;
    }
  }

  private takeIdle(key: string): Channel | undefined {
    const { channel, timer } = this.idle.get(key) ?? {};
    this.idle.delete(key);
    clearTimeout(timer);
    if (!channel || (channel.stream.status === 'open' && channel.stream.remoteWriteStatus === 'writable'))
      return channel;
    close(channel);
    return undefined;
  }

  private keep(key: string, channel: Channel): void {
    close(this.takeIdle(key));
    this.idle.set(key, {
      channel,
      timer: setTimeout(() => close(this.takeIdle(key)), P2P_LIMITS.idleStreamMs).unref(),
    });
  }

  /** It must reject and never throw, or the read that was begun beside it would have no one to catch its failure. */
  private async send<T>(channel: Channel, peer: string, type: Type<T>, value: T): Promise<void> {
    const data = encode(type, value);
    const { protocol } = channel.stream;
    this.trace({ direction: 'out', peer, protocol, bytes: data.length, message: () => toJson(type, value) });
    await channel.write(data);
  }

  private decode<T>({ stream: { protocol } }: Channel, peer: string, type: Type<T>, data: Uint8Array): T {
    try {
      const value = decode(type, data);
      this.trace({ direction: 'in', peer, protocol, bytes: data.length, message: () => toJson(type, value) });
      return value;
    } catch (error) {
      // A stream that a closing connection cut short looks the same, so this costs only a little.
      throw error instanceof AminoError ? new Misbehaviour(error.message, data.length === 0 ? 0 : 2) : error;
    }
  }
}

function open(connection: Connection, protocol: string): Promise<Stream> {
  return connection
    .newStream(protocol, { signal: AbortSignal.timeout(P2P_LIMITS.requestMs) })
    .catch((error: unknown) => {
      const isUnspoken = error instanceof Error && error.name === 'UnsupportedProtocolError';
      throw isUnspoken ? new UnspokenProtocol(`The peer does not speak ${protocol}.`) : error;
    });
}

function channelOf(stream: Stream, { keepsStream }: { keepsStream?: boolean }, maxBytes: number): Channel {
  return keepsStream ? keptChannel(stream, maxBytes) : singleUseChannel(stream, maxBytes);
}

/** A peer that never closed its side would use up this node's streams, so it is not asked to. */
function close(channel: Channel | undefined): void {
  channel?.stream.abort(new Error('The stream is no longer needed.'));
}

/** Runs an exchange on a stream under a deadline, and aborts the stream if it fails. */
async function withDeadline<T>(
  stream: Stream,
  exchange: () => Promise<T>,
  ms: number = P2P_LIMITS.requestMs,
): Promise<T> {
  const timer = setTimeout(() => stream.abort(new Error('The peer took too long.')), ms).unref();
  try {
    return await exchange();
  } catch (error) {
    stream.abort(asError(error));
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
