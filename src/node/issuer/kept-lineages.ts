import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import PQueue from 'p-queue';
import type { Logger } from 'pino';
import { requireVerified } from '../../attest/aid-state.js';
import { type LineageProof, lineageSchema } from '../../attest/formats/lineage.js';
import { DEFAULT_O1JS, parseJson } from '../../attest/formats/values.js';
import { planLineage } from '../../attest/lineage/plan.js';
import { CredentialRefusal } from '../../attest/refusal.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { delegationChainIn } from '../../kel/views/lineage.js';
import { readIfThere } from '../base/files.js';
import type { Config } from '../config/config.js';
import { DataDir } from '../config/data-dir.js';
import type { Pipeline } from '../core/pipeline.js';
import { makeLineageFile } from './lineage-file.js';

const RETRY_MS = 600_000;

interface KeptParts {
  readonly config: Pick<Config, 'prove' | 'data-dir' | 'prover-cache'>;
  readonly ledger: Ledger;
  readonly pipeline: Pipeline;
  readonly logger: Logger;
}

export interface LineageStanding {
  readonly aid: string;
  /** `failed` is tried again at the log's next establishment event, and if the prover failed, after ten minutes. */
  readonly state: 'current' | 'proving' | 'waiting' | 'failed';
  /** Of the latest proof, if there is one. */
  readonly sn: string | null;
  /** Why it is not current. */
  readonly reason: string | null;
}

/** Keeps a proof of each chosen AID's lineage up to date, one log at a time, on cores that nothing else wants. */
export class KeptLineages {
  private readonly folder: string;
  private readonly proofs = new Map<string, LineageProof>();
  private readonly efforts = new Map<string, Pick<LineageStanding, 'state' | 'reason'>>();
  private readonly queued = new Set<string>();
  private readonly queue = new PQueue({ concurrency: 1 });
  private readonly stopping = new AbortController();

  constructor(private readonly parts: KeptParts) {
    this.folder = new DataDir(parts.config['data-dir']).proofs;
  }

  async start(): Promise<void> {
    const { config, pipeline } = this.parts;
    const chosen = new Set(config.prove);
    if (chosen.size === 0) return;
    await mkdir(this.folder, { recursive: true });
    for (const aid of chosen) await this.load(aid);
    pipeline.on('committed', ({ entry }) => {
      if (entry.kind === 'event' && entry.verified && entry.event?.type !== 'ixn' && chosen.has(entry.aid))
        this.review(entry.aid);
    });
    for (const aid of chosen) this.review(aid);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.queue.onIdle();
  }

  list(): LineageStanding[] {
    return this.parts.config.prove.map((aid) => ({
      aid,
      sn: this.proofs.get(aid)?.sn ?? null,
      ...this.standingOf(aid),
    }));
  }

  /** Refuses, with the reason, unless there is a proof of the AID's current keys. */
  current(aid: string): LineageProof {
    const { config, ledger } = this.parts;
    requireVerified(aid, delegationChainIn(ledger, aid));
    const proof = this.proofs.get(aid);
    if (proof && this.isCurrent(aid)) return proof;
    const reason = config.prove.includes(aid) ? this.standingOf(aid).reason : 'Name it in the setting "prove".';
    throw new CredentialRefusal('no-lineage', `This node has no proof of the current keys of ${aid}. ${reason ?? ''}`);
  }

  private standingOf(aid: string): Pick<LineageStanding, 'state' | 'reason'> {
    if (this.isCurrent(aid)) return { state: 'current', reason: null };
    if (!this.parts.ledger.log(aid)?.verified)
      return { state: 'waiting', reason: 'The node has no verified event of it: watch it, or import its log.' };
    return this.efforts.get(aid) ?? { state: 'waiting', reason: 'Another log is being proved.' };
  }

  private isCurrent(aid: string): boolean {
    const { ledger } = this.parts;
    const log = ledger.log(aid);
    return !!log?.verified && ledger.establishmentOf(log).said === this.proofs.get(aid)?.establishmentEvent;
  }

  private pathOf(aid: string): string {
    return join(this.folder, `${aid}.json`);
  }

  private async load(aid: string): Promise<void> {
    try {
      const bytes = await readIfThere(this.pathOf(aid));
      if (bytes) this.proofs.set(aid, parseJson(lineageSchema, bytes.toString(), 'proof'));
    } catch (error) {
      this.parts.logger.warn({ aid, reason: String(error) }, 'A kept lineage proof cannot be read, and is made again');
    }
  }

  private review(aid: string): void {
    if (this.queued.has(aid)) return;
    this.queued.add(aid);
    void this.queue.add(() => this.prove(aid).catch((error: unknown) => this.noteFailure(aid, error)));
  }

  private async prove(aid: string): Promise<void> {
    const { config, pipeline, logger } = this.parts;
    const { signal } = this.stopping;
    this.queued.delete(aid);
    signal.throwIfAborted();
    const events = await pipeline.run(({ ledger }) =>
      ledger.log(aid)?.verified && !this.isCurrent(aid) ? planLineage(ledger, aid) : undefined,
    );
    if (!events) return;
    this.efforts.set(aid, { state: 'proving', reason: 'Its proof has been started.' });
    const proof = await makeLineageFile(this.pathOf(aid), {
      ...{ events, signal, from: this.proofs.get(aid), o1js: DEFAULT_O1JS },
      ...{ cache: config['prover-cache'], inBackground: true },
      onProgress: ({ done, total }) =>
        this.efforts.set(aid, { state: 'proving', reason: `${done} of ${total} steps are proved.` }),
    });
    this.proofs.set(aid, proof);
    this.efforts.delete(aid);
    logger.info({ aid, sn: proof.sn }, 'Proved a lineage');
  }

  private noteFailure(aid: string, error: unknown): void {
    if (this.stopping.signal.aborted) return;
    const code = error instanceof CredentialRefusal ? error.code : undefined;
    const reason = error instanceof Error ? error.message : String(error);
    this.parts.logger.error({ aid, reason }, 'Could not prove a lineage');
    this.efforts.set(aid, { state: 'failed', reason });
    // The kept proof is of no use, as when it is damaged or of another branch, so the log is proved from its start.
    const isUseless = code === 'bad-proof' || code === 'wrong-lineage' || code === 'wrong-o1js';
    if (isUseless && this.proofs.delete(aid)) this.review(aid);
    else if (code !== 'not-provable') setTimeout(() => this.review(aid), RETRY_MS).unref();
  }
}
