import type { Ledger } from '../../kel/ledger/ledger.js';
import { recentMap } from '../base/recent-map.js';
import type { Config } from '../config/config.js';
import type { Access } from './answer.js';
import { type IntakeParts, LogIntake } from './log-intake.js';
import { type Endpoint, getFrom } from './log-reader.js';
import type { Sources } from './sources.js';
import type { WitnessStates } from './witness-states.js';

/** A witness that has moved may go on answering at its old URL, so locations are asked for this often in any case. */
const REFRESH_MS = 600_000;
const PAUSE_GROWTH = 1.25;
/** An OOBI brings the whole log, so a long one is asked for less often. */
const BYTES_PER_MS = 100;

export interface LocatorParts extends IntakeParts {
  readonly ledger: Ledger;
  readonly config: Config;
  readonly sources: Sources;
  readonly witnessStates: WitnessStates;
}

/** Asks a witness that answers where the others are, when one of them cannot be found or does not answer. */
export class Locator {
  /** By the witness that is asked, and the one that is missing. */
  private readonly searches = recentMap<{ tries: number; nextAt: number }>(100_000, { ttl: 3 * REFRESH_MS });

  constructor(private readonly parts: LocatorParts) {}

  async askIfDue(access: Access, endpoint: Endpoint, aid: string): Promise<void> {
    const { ledger, config, sources } = this.parts;
    const { witness: asked } = endpoint;
    const now = performance.now();
    if (!this.searches.has(asked)) this.searches.set(asked, { tries: Infinity, nextAt: now + REFRESH_MS });
    const missing = [aid, ...ledger.delegators(aid)].flatMap((log) =>
      sources.witnessesOf(log).filter((each) => each !== asked && this.isLost(log, each)),
    );
    const keys = [asked, ...missing.map((witness) => `${asked} ${witness} ${sources.urlOf(witness)?.href ?? ''}`)];
    const due = keys.filter((key) => now >= (this.searches.get(key)?.nextAt ?? 0));
    if (due.length === 0) return;

    const searches = due.map((key) => {
      const tries = this.searches.get(key)?.tries ?? 0;
      const search = {
        tries: tries + 1,
        nextAt: now + Math.min(config['poll-seconds'] * 1000 * PAUSE_GROWTH ** tries, REFRESH_MS),
      };
      this.searches.set(key, search);
      return search;
    });
    const { bytes } = await new LogIntake(this.parts, aid).from((take) =>
      getFrom(access, endpoint, `oobi/${aid}/witness`, take),
    );
    for (const search of searches) search.nextAt += bytes / BYTES_PER_MS;
  }

  private isLost(aid: string, witness: string): boolean {
    const { sources, witnessStates } = this.parts;
    if (!sources.urlOf(witness) || witnessStates.troubleOf(aid, witness)) return true;
    return witnessStates.lastPoll(aid, witness)?.doubt !== undefined;
  }
}
