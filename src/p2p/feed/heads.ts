/** A witness's signed word that it had nothing newer than one event of a log. */
export interface ProvedHead {
  readonly said: string;
  /** When the heartbeat was asked for. */
  readonly at: number;
  /** Whether the witness is still connected, and so would tell of a change. */
  readonly isLive: boolean;
}

/** What one peer has proved of its logs, in one session of its feed. It stays true after the link is gone. */
export class Heads {
  /** The SAID of each head that its heartbeats cover. Empty for an AID that was asked about, and is not covered. */
  readonly saids = new Map<string, string>();
  /** When the request was sent for the latest heartbeat that left no change untold. Unset while it signs nothing. */
  provedAt: number | undefined;
  isLive = true;

  of(aid: string): ProvedHead | undefined {
    const { provedAt: at, isLive } = this;
    const said = this.saids.get(aid);
    return said && at !== undefined ? { said, at, isLive } : undefined;
  }
}
