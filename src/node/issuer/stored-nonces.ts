import { isSupportedBy } from '../../attest/attributes.js';
import type { Attributes } from '../../attest/formats/credential.js';
import type { PresentationRequest } from '../../attest/formats/request.js';
import { NonceExpiries } from '../../attest/nonces.js';
import type { HeldRequest, RequestStore } from '../../attest/request-store.js';
import { nowInSeconds } from '../../attest/time.js';
import type { NonceRecord } from '../../store/attestations.js';
import type { Store } from '../../store/store.js';
import type { Pipeline } from '../core/pipeline.js';
import type { DiskGuard } from '../core/disk-guard.js';

export interface BoundShare {
  readonly collector: string;
  readonly owner: string;
  readonly attributes: Attributes;
}

/** Requests and used bindings, in the store, so that a restart lets none serve twice. */
export class StoredNonces implements RequestStore {
  private readonly table;
  private expiries: Promise<NonceExpiries> | undefined;

  constructor(private readonly parts: { store: Store; pipeline: Pipeline; disk: DiskGuard }) {
    this.table = parts.store.attestations.nonces;
  }

  async add(request: PresentationRequest): Promise<void> {
    const { serverNonce, expiresAt } = request;
    await this.insert(`r${serverNonce}`, { expiresAt, spent: false, request: JSON.stringify(request) });
  }

  find(serverNonce: string): Promise<HeldRequest | undefined> {
    const { spent = true, request } = this.table.get(`r${serverNonce}`) ?? {};
    return Promise.resolve(
      request === undefined ? undefined : { spent, request: JSON.parse(request) as PresentationRequest },
    );
  }

  spend(serverNonce: string): Promise<boolean> {
    return this.parts.pipeline.run(() => {
      const record = this.table.get(`r${serverNonce}`);
      if (!record || record.spent) return false;
      this.parts.disk.check();
      this.table.set(`r${serverNonce}`, { ...record, spent: true });
      return true;
    });
  }

  /**
   * False if it has been used before. A collector asks again when another issuer drops out, so the one that spent it may
   * have a share that says no more than its first.
   */
  async spendBinding(nonce: string, expiresAt: number, share?: BoundShare): Promise<boolean> {
    if (await this.insert(`b${nonce}`, { expiresAt, spent: true, share: share && JSON.stringify(share) })) return true;
    const spentOn = this.table.get(`b${nonce}`)?.share;
    const first = spentOn === undefined ? undefined : (JSON.parse(spentOn) as BoundShare);
    return (
      !!share &&
      first?.collector === share.collector &&
      first.owner === share.owner &&
      isSupportedBy(share.attributes, first.attributes)
    );
  }

  private async insert(key: string, record: NonceRecord): Promise<boolean> {
    const expiries = await (this.expiries ??= this.load());
    return this.parts.pipeline.run(() => {
      if (this.table.get(key)) return false;
      this.parts.disk.check();
      expiries.add(key, record.expiresAt, nowInSeconds());
      this.table.set(key, record);
      return true;
    });
  }

  private async load(): Promise<NonceExpiries> {
    const expiries = new NonceExpiries((key) => this.table.delete(key));
    for await (const [key, { expiresAt }] of this.table.scan((_error, unreadable) => this.table.delete(unreadable)))
      expiries.restore(key, expiresAt);
    return expiries;
  }
}
