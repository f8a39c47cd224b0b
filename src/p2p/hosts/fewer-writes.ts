// For small messages, libp2p spends far more on system calls and waking its peer than on the messages themselves.
import { Socket } from 'node:net';
import { StreamState, YamuxStream } from '@chainsafe/libp2p-yamux/stream';
import type { MultiaddrConnection } from '@libp2p/interface';

/** What a stream has, and its type keeps private. */
interface Window {
  readonly recvWindow: number;
  readonly recvWindowCapacity: number;
}

// Yamux answers every frame with a window update. Its other implementations wait until much of the window is used.
// eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on the stream below
const { sendWindowUpdate } = YamuxStream.prototype;
YamuxStream.prototype.sendWindowUpdate = function (this: YamuxStream): void {
  const { recvWindow, recvWindowCapacity } = this as unknown as Window;
  if (this.state !== StreamState.Established || recvWindowCapacity <= recvWindow * 0.75) sendWindowUpdate.call(this);
};

/** The TCP transport writes each piece of each frame by itself. This makes one write of all that a callback sends. */
export function gatherWrites(connection: MultiaddrConnection): void {
  const { socket } = connection as { socket?: unknown };
  if (!(socket instanceof Socket)) return;
  const write = socket.write.bind(socket);
  socket.write = ((...written: Parameters<Socket['write']>) => {
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    return write(...written);
  }) as Socket['write'];
}
