import { AbstractMultiaddrConnection, type AbstractMultiaddrConnectionInit, type SendResult } from '@libp2p/utils';
import type { WebSocket } from 'ws';
import { P2P_LIMITS } from '../../kel/limits.js';
import { asError } from './as-error.js';

const BUFFERED_BYTES = 1 << 20;
const BYTES_PER_CHARGE = 16 << 10;
/** What a frame counts for beside its data, so that empty ones are not free. */
const FRAME_BYTES = 16;

/** An open and paused WebSocket. `charge` takes bytes from its sender's rate, and returns the seconds that it must wait. */
export interface PeerSocket {
  readonly socket: WebSocket;
  readonly ip: string;
  readonly port: number;
  readonly charge?: (bytes: number) => number;
}

/** libp2p's own WebSocket transport can neither share a server nor check the address that it connects to. */
export class WebSocketConnection extends AbstractMultiaddrConnection {
  private readonly socket: WebSocket;
  private uncharged = 0;

  constructor({ socket, charge }: PeerSocket, init: AbstractMultiaddrConnectionInit) {
    super({ ...init, maxMessageSize: P2P_LIMITS.webSocketFrameBytes });
    this.socket = socket;
    socket.on('message', (data: Buffer) => this.receive(data));
    if (charge)
      for (const frame of ['message', 'ping', 'pong']) socket.on(frame, (data: Buffer) => this.pace(data, charge));
    socket.on('error', (error) => this.abort(error)).on('close', () => this.onTransportClosed());
    socket.resume();
  }

  sendData(data: Parameters<AbstractMultiaddrConnection['sendData']>[0]): SendResult {
    const hasRoom = (): boolean => this.socket.bufferedAmount < BUFFERED_BYTES;
    this.socket.send(data.subarray(), () => this.writableNeedsDrain && hasRoom() && this.safeDispatchEvent('drain'));
    return { sentBytes: data.byteLength, canSendMore: hasRoom() };
  }

  sendClose(): Promise<void> {
    this.socket.terminate();
    return Promise.resolve();
  }

  sendReset(): void {
    this.socket.terminate();
  }

  sendPause(): void {
    this.socket.pause();
  }

  sendResume(): void {
    this.socket.resume();
  }

  private receive(data: Buffer): void {
    try {
      this.onData(data);
    } catch (error) {
      this.abort(asError(error));
    }
  }

  private pace({ length }: Buffer, charge: (bytes: number) => number): void {
    if ((this.uncharged += length + FRAME_BYTES) < BYTES_PER_CHARGE) return;
    const seconds = charge(this.uncharged);
    this.uncharged = 0;
    if (seconds === 0 || this.socket.isPaused) return;
    this.socket.pause();
    setTimeout(() => this.readStatus === 'paused' || this.socket.resume(), seconds * 1000).unref();
  }
}
