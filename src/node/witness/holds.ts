import { closeSync, existsSync, fsyncSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { z } from 'zod';
import { formatTime } from '../../kel/time.js';
import type { Hold, SigningState } from '../../store/signing-state.js';

const holdSchema = z.object({
  reason: z.enum(['restored', 'damaged', 'conflict']),
  since: z.string(),
  aid: z.string().optional(),
});

export function describeHold({ reason, aid = '' }: Hold): string {
  if (reason === 'conflict')
    return `This witness has stopped signing: its key has signed an event of ${aid} that conflicts with its own log.`;
  const cause = reason === 'restored' ? 'was restored from a backup' : 'has lost part of what it signed to damage';
  return `This witness ${cause}. It signs for a log only once it has asked that log's other witnesses, and any --peer.`;
}

/** Which logs a witness may not sign for. A hold is in the store and in a file, so losing either does not lift it. */
export class Holds {
  constructor(
    private readonly state: SigningState,
    private readonly file: string,
  ) {}

  /** Brings the two copies together, after a start. */
  reconcile(): void {
    const [stored, filed] = [this.current, this.readFile()];
    const hold = !stored || (filed && filed.since > stored.since) ? filed : stored;
    if (hold && (hold !== stored || hold.since !== filed?.since)) this.impose(hold);
  }

  get current(): Hold | undefined {
    return this.state.hold.get();
  }

  /** The hold on the node as a whole, if it has not caught up. */
  get onNode(): Hold | undefined {
    const { current } = this;
    return current?.caughtUp ? undefined : current;
  }

  isHeld(aid: string): boolean {
    const { current } = this;
    return current !== undefined && this.state.released.get(aid) !== current.since;
  }

  /** A conflict stands until the operator lifts it, whatever happens next. */
  impose(hold: Hold): void {
    const standing = this.current?.reason === 'conflict' ? this.current : hold;
    writeHoldFile(this.file, standing);
    this.state.hold.set(standing);
  }

  /** Only for the hold that the caller has caught up from, since another may have come meanwhile. */
  release(aid: string, from: Hold): void {
    this.state.released.set(aid, from.since);
  }

  markCaughtUp(from: Hold): void {
    if (this.current?.since === from.since) this.state.hold.set({ ...from, caughtUp: true });
  }

  /** Lifts every hold. `removeFile` must follow once that is on disk. */
  lift(): void {
    this.state.hold.set(undefined);
  }

  removeFile(): void {
    if (!this.current) rmSync(this.file, { force: true });
  }

  private readFile(): Hold | undefined {
    const filed = readHoldFile(this.file);
    if (filed !== 'unreadable') return filed;
    return this.current ? undefined : { reason: 'damaged', since: formatTime(Date.now()) };
  }
}

/** Holds back whatever next starts in a folder that is not running, even if it has no store yet. */
export function holdFolder({ holdFile }: { readonly holdFile: string }, reason: 'restored' | 'damaged'): void {
  const filed = readHoldFile(holdFile);
  if (typeof filed !== 'object' || filed.reason !== 'conflict')
    writeHoldFile(holdFile, { reason, since: formatTime(Date.now()) });
}

function readHoldFile(file: string): Hold | 'unreadable' | undefined {
  if (!existsSync(file)) return undefined;
  try {
    return holdSchema.parse(JSON.parse(readFileSync(file, 'utf8')));
  } catch {
    return 'unreadable';
  }
}

function writeHoldFile(file: string, hold: Hold): void {
  writeFileSync(file, `${JSON.stringify(hold)}\n`, { mode: 0o600, flush: true });
  if (process.platform === 'win32') return;
  const folder = openSync(dirname(file), 'r');
  fsyncSync(folder);
  closeSync(folder);
}
