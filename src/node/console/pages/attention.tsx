import type { JSX } from 'preact';
import { printable } from '../../base/text.js';
import type { Case, Concern } from '../../ops/attention/concern.js';
import { figure } from '../format.js';
import { Ago, AidLink, Icon, Prose } from '../parts.js';
import { pathOfCategory, pathOfTenant, pathOfWitness } from '../route.js';

/** The page that shows all of a concern. */
const LINKS: Partial<Record<Concern['kind'], readonly [path: string, label: string]>> = {
  fork: [pathOfCategory('duplicitous'), 'Forked logs'],
  unconfirmed: [pathOfCategory('unconfirmed'), 'Unconfirmed logs'],
  'silent-witness': ['#/witnesses', 'Witnesses'],
  hold: ['#/witnesses', 'Witnesses'],
  webhook: ['#/alerts', 'Test the webhook'],
  'own-signature': ['#/alerts', 'Alerts'],
  damage: ['#/alerts', 'Alerts'],
};
const CASES = 3;

export function Attention({ concerns }: { concerns: readonly Concern[] }): JSX.Element {
  if (concerns.length === 0)
    return (
      <section class="card concern good" aria-label="Attention">
        <Icon tone="good" />
        <div>
          <h2>All is well</h2>
          <p class="quiet">
            No log has forked or gone unconfirmed, no witness is silent, and the node itself is sound.
          </p>
        </div>
      </section>
    );
  return (
    <section class="card concerns" aria-label="Attention">
      {concerns.map((concern) => (
        <ConcernRow key={concern.kind} concern={concern} />
      ))}
    </section>
  );
}

function ConcernRow({ concern }: { concern: Concern }): JSX.Element {
  const { kind, severity, title, count, action } = concern;
  const [link, cases] = [LINKS[kind], concern.cases.slice(0, CASES)];
  return (
    <article class={`concern ${severity}`}>
      <Icon tone={severity} />
      <div>
        <h2>
          <span class="unseen">{severity}: </span>
          {title}
        </h2>
        <ul class="cases">
          {cases.map((each, place) => (
            <CaseRow key={place} {...each} isTenant={kind === 'tenants'} />
          ))}
          {count > cases.length && <li class="quiet">and {figure(count - cases.length)} more</li>}
        </ul>
      </div>
      <div class="remedy">
        <p>
          <Prose text={action} />
        </p>
        {link && (
          <a class="onward" href={link[0]}>
            {link[1]}
          </a>
        )}
      </div>
    </article>
  );
}

function CaseRow({ aid, witness, cause, since, isTenant }: Case & { isTenant: boolean }): JSX.Element {
  return (
    <li>
      {aid !== undefined && <AidLink aid={aid} />}
      {witness !== undefined && (
        <AidLink aid={witness} href={isTenant ? pathOfTenant(witness) : pathOfWitness(witness)} />
      )}
      <p>
        {printable(cause)}{' '}
        {since !== undefined && (
          <span class="quiet">
            Began <Ago time={since} />.
          </span>
        )}
      </p>
    </li>
  );
}
