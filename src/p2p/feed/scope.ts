import { createHash, type Hash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { PATH_LENGTH, pathOf } from '../../kel/ledger/summary.js';
import type { Replica } from '../replica.js';
import { childrenOf, DIGITS } from '../sync/tree.js';
import { digestOfHolding, holdingOf } from './changes.js';

export const LEAVES = DIGITS.flatMap(childrenOf).flatMap(childrenOf);
const EMPTY = new Uint8Array();
const LOGS_PER_SLICE = 200;

/** The logs that a feed tells of unasked: those that have named this witness, and all those of these shards. */
export interface Scope {
  readonly witness: string;
  readonly shards: readonly string[];
}

export interface Listed {
  readonly aid: string;
  readonly path: string;
  /** Grows from one log to the next. Within a path, logs come in the order of their AIDs. */
  readonly cursor: string;
}

/** The shared logs in a scope, or those of them on some paths. */
export async function* logsIn(
  replica: Replica,
  { witness, shards }: Scope,
  paths?: ReadonlySet<string>,
  after = '',
): AsyncGenerator<Listed> {
  // What changed before a session began is not in its feed, so it must be on disk for the scan to find.
  await replica.read(() => undefined);
  if (shards.length === 0) {
    for await (const page of replica.logsOf(witness, after)) {
      for (const aid of page) {
        const path = pathOf(aid);
        if ((paths?.has(path) ?? true) && replica.shares(aid)) yield { aid, path, cursor: aid };
      }
    }
    return;
  }
  for (const start of paths ? [...paths].filter((path) => path >= after.slice(0, PATH_LENGTH)) : ['']) {
    for await (const [path, { aid }] of replica.summaries(start)) {
      const isInScope = shards.includes(path.charAt(0)) || replica.witnessesOf(aid).includes(witness);
      if (isInScope && path + aid > after) yield { aid, path, cursor: path + aid };
    }
  }
}

/** A hash tree over what one scan found of some logs, so that two nodes need list only where they differ. */
export class ScopeTree {
  private readonly hashes = new Map<string, Uint8Array>();

  /** `look` sees each log's head, and says whether it is held back from heartbeats. It may throw, to end the scan. */
  static async of(
    replica: Replica,
    logs: AsyncIterable<Listed>,
    look: (log: Listed, head: string) => boolean,
  ): Promise<ScopeTree> {
    const leaves = new Map<string, Hash>();
    let count = 0;
    for await (const log of logs) {
      const holding = holdingOf(replica, log.aid);
      const leaf = leaves.get(log.path) ?? createHash('sha256');
      leaves.set(
        log.path,
        leaf.update(`${log.aid} ${Number(look(log, holding.state.said))}`).update(digestOfHolding(holding)),
      );
      if (++count % LOGS_PER_SLICE === 0) await setImmediate();
    }
    await replica.read(() => undefined);
    const tree = new ScopeTree();
    for (const [path, leaf] of leaves) tree.hashes.set(path, leaf.digest());
    return tree;
  }

  /** The hashes of each path's sixteen children. An empty branch has an empty hash. */
  branches(paths: readonly string[]): Uint8Array[] {
    return paths.flatMap(childrenOf).map((path) => this.hashOf(path));
  }

  private hashOf(path: string): Uint8Array {
    const known = this.hashes.get(path);
    if (known || path.length >= PATH_LENGTH) return known ?? EMPTY;
    const children = Buffer.concat(this.branches([path]));
    const hash = children.length === 0 ? EMPTY : createHash('sha256').update(children).digest();
    this.hashes.set(path, hash);
    return hash;
  }
}
