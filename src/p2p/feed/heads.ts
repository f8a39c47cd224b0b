/** What one peer has proved of its logs, in one session of its feed. It stays true after the link is gone. */
export class Heads {
  /** The SAID of each head that its heartbeats cover. Empty for an AID that was asked about, and is not covered. */
  readonly saids = new Map<string, string>();
  /** When the request was sent for the latest heartbeat that left no change untold. Unset while it signs nothing. */
  provedAt: number | undefined;

  evenAt(aid: string, head: string | undefined): number | undefined {
    return head !== undefined && this.saids.get(aid) === head ? this.provedAt : undefined;
  }
}
