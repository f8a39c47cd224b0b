// Apart from the code, so that a user's compiler need not read the types of the node's own dependencies.
import type { LogState } from '../../kel/views/key-state.js';

export interface ResolveOptions {
  /** More OOBIs: of the log, which a did:keri needs, or of witnesses that the others cannot locate. */
  readonly oobis?: readonly string[];
  /** Private address ranges, such as 10.0.0.0/8, in which witnesses may be asked. */
  readonly allow?: readonly string[];
  /** Set this if the target is a stranger's word. Then it, too, must be at a public or an allowed address. */
  readonly untrusted?: boolean;
  /** What has not answered by then confirms nothing. The default is 60. */
  readonly timeoutSeconds?: number;
}

/** Where one witness stands against the verified state. */
export interface WitnessStanding {
  readonly aid: string;
  readonly state: 'even' | 'behind' | 'ahead' | 'forked' | 'unlocated' | 'unreachable' | 'unreadable';
  readonly sn: string | null;
  readonly ageSeconds: number | null;
  readonly reason?: string | undefined;
}

/** What `kel_state` gives for a watched log, and a verdict on it. */
export interface Resolved extends LogState {
  /** The whole log is verified and confirmed, the AID is not abandoned, and no delegator is duplicitous. Rely on the keys only then. */
  readonly ok: boolean;
  readonly confirmedAt: string | null;
  /** What stands in the way of confirming it. */
  readonly problem?: string | undefined;
  readonly witnesses: WitnessStanding[];
  readonly warnings: readonly string[];
}
