import type { JSX } from 'preact';
import type { ThresholdExpression } from '../../../kel/threshold.js';
import { printable } from '../../base/text.js';
import type { ResultOf } from '../../ports/rpc/client.js';
import { decimal } from '../format.js';
import { Ago, AidLink, Badge, Card, Fact, Id } from '../parts.js';

type State = Pick<ResultOf<'kel_state'>, 'verified' | 'head' | 'receipts' | 'confirmedAt' | 'witnesses'>;

export function KeyState({ state: { verified, head, confirmedAt } }: { state: State }): JSX.Element {
  const { k, kt, n, nt, di, c, dialect } = verified ?? head;
  return (
    <Card title="Key state">
      <dl class="facts">
        <Fact label="Verified to">{verified ? `event ${decimal(verified.s)}` : 'no event yet'}</Fact>
        <Fact label="Confirmed">{confirmedAt ? <Ago time={confirmedAt} /> : 'never'}</Fact>
        <Fact label="Signing">
          {threshold(kt, k.length)}
          {k.map((key) => (
            <Id key={key} text={key} />
          ))}
        </Fact>
        <Fact label="Next keys">
          {n.length === 0 ? 'none, so it cannot rotate' : nt === null ? 'committed to' : threshold(nt, n.length)}
        </Fact>
        {di && (
          <Fact label="Delegator">
            <AidLink aid={di} />
          </Fact>
        )}
        {c.length > 0 && <Fact label="Traits">{printable(c.join(', '))}</Fact>}
        <Fact label="Dialect">{dialect}</Fact>
      </dl>
    </Card>
  );
}

export function Witnesses({ state: { head, receipts, witnesses } }: { state: State }): JSX.Element | null {
  if (head.b.length === 0) return null;
  const standingOf = (aid: string): string =>
    witnesses?.find((each) => each.aid === aid)?.state ?? (receipts.includes(aid) ? 'signed' : 'pending');
  return (
    <Card title={`Witnesses, ${threshold(head.bt, head.b.length)} needed`}>
      <ul class="rows">
        {head.b.map((aid) => (
          <li key={aid} class="line">
            <Id text={aid} />
            <Badge name={standingOf(aid)} />
          </li>
        ))}
      </ul>
    </Card>
  );
}

function threshold(expression: ThresholdExpression, size: number): string {
  return typeof expression === 'object' ? `${size}, by weight` : `${decimal(String(expression))} of ${size}`;
}
