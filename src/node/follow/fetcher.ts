import { parseAll } from '../../kel/cesr/parser.js';
import { isAid } from '../../kel/cesr/primitives.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { NODE_LIMITS } from '../../kel/limits.js';
import type { Signed } from '../../kel/messages.js';
import { interpret } from '../../kel/report.js';
import type { OutboundClient } from '../outbound/client.js';
import type { Intake } from '../ingest/intake.js';
import { relatedTo } from '../ingest/related.js';
import type { Alerts } from '../alerts/alerts.js';

export interface Fetched {
  readonly status: number;
  /** The AID that an OOBI says it is for. */
  readonly aid: string | undefined;
  readonly messages: Signed[];
}

/** The AID in an OOBI's path, if it has one. */
export function aidInOobi(url: URL): string | undefined {
  const aid = /\/oobi\/([^/]+)/.exec(url.pathname)?.[1];
  return aid !== undefined && isAid(aid) ? aid : undefined;
}

/** Reads KERI streams over HTTP, and gives the validator what concerns one log. */
export class Fetcher {
  constructor(
    private readonly client: OutboundClient,
    private readonly intake: Intake,
    private readonly ledger: Ledger,
    private readonly alerts: Alerts,
    private readonly stopping: AbortSignal,
  ) {}

  /** A body past the limit is cut there; the next poll carries on from what could be read. */
  async get(url: URL, typedOrigin?: string): Promise<Fetched> {
    const { status, headers, body } = await this.client.request(
      { url, method: 'GET', typedOrigin, cutAtBytes: NODE_LIMITS.polledBytes },
      this.stopping,
    );
    const items = status === 200 ? parseAll(body, NODE_LIMITS.faultsPerStream).map(interpret) : [];
    const aid = String(headers['keri-aid']);
    return {
      status,
      aid: isAid(aid) ? aid : aidInOobi(url),
      messages: items.flatMap((item) => ('signed' in item ? item.signed : [])),
    };
  }

  async take(aid: string, messages: readonly Signed[]): Promise<void> {
    const related = relatedTo(this.ledger, aid, messages);
    const logs = new Set(related.flatMap(({ message }) => (message.kind === 'event' ? message.aid : [])));
    let submit = (): Promise<unknown> => this.intake.takeAll(related, { via: 'poll' });
    for (const each of [...logs].filter((log) => !this.ledger.log(log)).slice(0, 64)) {
      const inner = submit;
      submit = () => this.alerts.whileCatchingUp(each, inner);
    }
    await submit();
  }
}
