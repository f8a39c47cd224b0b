import type { PresentationRequest } from './formats/request.js';
import { NonceExpiries } from './nonces.js';
import { nowInSeconds } from './time.js';

export interface HeldRequest {
  readonly request: PresentationRequest;
  readonly spent: boolean;
}

/** Where a verifier keeps its requests, by server nonce. Forgetting one is safe: its presentation is then refused. */
export interface RequestStore {
  add(request: PresentationRequest): Promise<void>;
  find(serverNonce: string): Promise<HeldRequest | undefined>;
  /** True for one caller only, ever, and not before that is as durable as the request itself. */
  spend(serverNonce: string): Promise<boolean>;
}

export class MemoryRequests implements RequestStore {
  private readonly held = new Map<string, HeldRequest>();
  private readonly expiries = new NonceExpiries((nonce) => this.held.delete(nonce));

  add(request: PresentationRequest): Promise<void> {
    this.expiries.add(request.serverNonce, request.expiresAt, nowInSeconds());
    this.held.set(request.serverNonce, { request: structuredClone(request), spent: false });
    return Promise.resolve();
  }

  find(serverNonce: string): Promise<HeldRequest | undefined> {
    return Promise.resolve(this.held.get(serverNonce));
  }

  spend(serverNonce: string): Promise<boolean> {
    const held = this.held.get(serverNonce);
    if (held) this.held.set(serverNonce, { ...held, spent: true });
    return Promise.resolve(held?.spent === false);
  }
}
