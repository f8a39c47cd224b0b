import type { LoggedEvent } from '../../kel/ledger/records.js';
import { chooseEvent, type EventChoice, knownLog, type PastState, pastStateOf } from '../../kel/views/past-state.js';
import { anchorSearch, type SoughtSeal } from '../../kel/views/seals.js';
import type { Pipeline } from '../core/pipeline.js';

export async function stateAt(pipeline: Pipeline, aid: string, choice: EventChoice): Promise<PastState> {
  const anchoring = choice.seal === undefined ? undefined : await findAnchoring(pipeline, aid, choice.seal);
  return pipeline.run(({ ledger }) =>
    pastStateOf(ledger, anchoring ?? chooseEvent(ledger, knownLog(ledger, aid), choice)),
  );
}

/** The search may read a whole log, so other requests get in between its steps. */
async function findAnchoring(pipeline: Pipeline, aid: string, seal: SoughtSeal): Promise<LoggedEvent> {
  const search = await pipeline.run(({ ledger }) => anchorSearch(ledger, knownLog(ledger, aid).aid, seal));
  const found: LoggedEvent[] = [];
  while (!found[0]) {
    await pipeline.runSlice(() => {
      const step = search.next();
      if (step.done) found.push(step.value);
    });
  }
  return found[0];
}
