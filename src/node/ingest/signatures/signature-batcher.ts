import type { Signed } from '../../../kel/messages.js';
import { LEAST_SIGNATURES, type LookAhead } from './look-ahead.js';

interface Group {
  readonly messages: Signed[];
  readonly ready: Promise<void>;
  readonly close: () => void;
}

/** Groups events that arrive together in separate requests, so that a busy node verifies them on other threads. */
export class SignatureBatcher {
  private open: Group | undefined;
  private lastReady: Promise<void> = Promise.resolve();

  constructor(private readonly lookAhead: Pick<LookAhead, 'prove'>) {}

  /** Resolves when the event's turn has come, in the order of arrival. */
  join(signed: Signed): Promise<void> {
    const { messages, ready, close } = (this.open ??= this.newGroup());
    if (messages.push(signed) === LEAST_SIGNATURES) close();
    return ready;
  }

  private newGroup(): Group {
    const [messages, earlier] = [[] as Signed[], this.lastReady];
    let release!: (turn: Promise<void>) => void;
    const ready = (this.lastReady = new Promise<void>((resolve) => (release = resolve)));
    const close = (): void => {
      clearImmediate(endOfTurn);
      this.open = undefined;
      const afterEarlier = (): Promise<void> => earlier;
      // Whatever goes wrong here, the validator meets next and reports to the request that caused it.
      release(this.lookAhead.prove(messages).then(afterEarlier, afterEarlier));
    };
    const endOfTurn = setImmediate(close);
    return { messages, ready, close };
  }
}
