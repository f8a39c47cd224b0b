import { crc32 } from 'node:zlib';
import type { Service } from '../service.js';

const LOGS_PER_PAGE = 1000;
const NONE: readonly string[] = [];

/**
 * Which tenants may serve an AID, for an OOBI that names no tenant. It holds a small hash of each AID and forgets
 * nothing, so the tenants that it gives must still be asked.
 */
export class ServedLogs {
  private readonly tenants = new Map<number, readonly string[]>();

  candidatesFor(aid: string): readonly string[] {
    return this.tenants.get(hashOf(aid)) ?? NONE;
  }

  async follow({ identity, store }: Service): Promise<void> {
    const alone = [identity.aid];
    const add = (aid: string): void => {
      // Many tenants keep the same witnesses.
      if (aid.startsWith('B')) return;
      const known = this.candidatesFor(aid);
      if (!known.includes(identity.aid)) this.tenants.set(hashOf(aid), known === NONE ? alone : known.concat(alone));
    };
    store.summaries.on('changed', (_path, aid) => add(aid));
    await store.durable();
    for (let aids = NONE; (aids = await store.retention.keptAfter(aids.at(-1) ?? '', LOGS_PER_PAGE)).length > 0;)
      aids.forEach(add);
  }
}

/** Small enough for V8 not to box it. */
function hashOf(aid: string): number {
  return crc32(aid) >>> 2;
}
