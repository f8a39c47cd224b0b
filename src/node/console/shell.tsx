import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Concern } from '../ops/attention/concern.js';
import type { ResultOf } from '../ports/rpc/client.js';
import { type Live, useLive } from './live.js';
import { AidsPage } from './pages/aids.js';
import { AlertsPage } from './pages/alerts.js';
import { Attention } from './pages/attention.js';
import { EscrowPage } from './pages/escrow.js';
import { ExplainPage } from './pages/explain.js';
import { LogPage } from './pages/log.js';
import { OverviewPage } from './pages/overview.js';
import { WitnessesPage } from './pages/witnesses.js';
import { Icon, Loaded, Problem } from './parts.js';
import { type Route, useRoute } from './route.js';
import { call } from './session.js';
import { TenantPicker } from './tenant-picker.js';

const SECTIONS = new Map([
  ['', 'Overview'],
  ['aids', 'Identifiers'],
  ['witnesses', 'Witnesses'],
  ['escrow', 'Escrow'],
  ['alerts', 'Alerts'],
  ['explain', 'Explain'],
]);

export function Shell(): JSX.Element {
  const route = useRoute();
  const { aid } = route;
  const section = SECTIONS.has(route.section) ? route.section : '';
  // Asked apart, since the status waits for the pipeline, and a stalled one is just what must be shown.
  const attention = useLive(async () => (await call('node_attention', {})).concerns, [section]);
  const status = useLive(() => call('node_status', {}), [section]);
  const main = useRef<HTMLElement>(null);
  const isFirstPage = useRef(true);
  useEffect(() => {
    if (!isFirstPage.current) main.current?.focus({ preventScroll: true });
    isFirstPage.current = false;
    scrollTo(0, 0);
  }, [section, aid]);
  const concerns = attention.data?.length ?? 0;
  useEffect(() => {
    document.title = `${concerns > 0 ? `(${concerns}) ` : ''}${aid || (SECTIONS.get(section) ?? '')} · keld`;
  }, [section, aid, concerns]);

  if (attention.error?.code === 'unauthorized') return <SignedOut />;
  return (
    <>
      <header>
        <div class="bar">
          <a class="brand" href="#/">
            <img src="/console/icon.svg" alt="" width={24} height={24} />
            keld <span class="quiet">{status.data?.role}</span>
          </a>
          <nav aria-label="Sections">
            {[...SECTIONS].map(([path, label]) => (
              <a key={path} href={`#/${path}`} aria-current={path === section ? 'page' : undefined}>
                {label}
              </a>
            ))}
          </nav>
          <span role="status">
            <Verdict attention={attention} />
          </span>
        </div>
      </header>
      <TenantPicker />
      <main ref={main} tabIndex={-1} class={attention.error ? 'stale' : undefined}>
        {attention.error && <Problem>{attention.error.message}</Problem>}
        {section === '' && <h1 class="unseen">Overview</h1>}
        {section === '' && attention.data && !attention.error && <Attention concerns={attention.data} />}
        <Loaded live={status} show={(node) => <Page route={{ ...route, section }} node={node} />} />
      </main>
    </>
  );
}

/** A node that cannot be asked is never shown as well. */
function Verdict({ attention: { data, error } }: { attention: Live<Concern[]> }): JSX.Element | null {
  if (!data && !error) return null;
  const count = data?.length ?? 0;
  const tone = error || data?.some(({ severity }) => severity === 'grave') ? 'grave' : count > 0 ? 'warning' : 'good';
  const words = count === 0 ? 'All is well' : `${count} ${count === 1 ? 'needs' : 'need'} attention`;
  return (
    <a class={`badge verdict ${tone}`} href="#/">
      <Icon tone={tone} />
      {error ? 'No answer' : words}
    </a>
  );
}

function Page({ route, node }: { route: Route; node: ResultOf<'node_status'> }): JSX.Element {
  const { section, aid, query } = route;
  if (section === 'aids') return aid ? <LogPage key={aid} aid={aid} /> : <AidsPage status={query.get('status')} />;
  if (section === 'witnesses') return <WitnessesPage chosen={query.get('aid')} />;
  if (section === 'escrow') return <EscrowPage />;
  if (section === 'alerts') return <AlertsPage node={node} />;
  if (section === 'explain') return <ExplainPage />;
  return <OverviewPage node={node} />;
}

function SignedOut(): JSX.Element {
  return (
    <main class="signed-out">
      <img src="/console/icon.svg" alt="" width={48} height={48} />
      <h1>Sign in to keld</h1>
      <p>
        Run <code>keld console</code> where the node runs, and open the link that it prints.
      </p>
      <p class="quiet">A link works once. A session lasts for twelve hours, or until the node restarts.</p>
    </main>
  );
}
