import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { ResultOf } from '../ports/rpc/client.js';
import { useLive } from './live.js';
import { AidsPage } from './pages/aids.js';
import { AlertsPage } from './pages/alerts.js';
import { EscrowPage } from './pages/escrow.js';
import { LogPage } from './pages/log.js';
import { OverviewPage } from './pages/overview.js';
import { Badge, Loaded, Problem } from './parts.js';
import { useRoute } from './route.js';
import { call } from './session.js';

const SECTIONS = { '': 'Overview', aids: 'Identifiers', escrow: 'Escrow', alerts: 'Alerts' };

export function Shell(): JSX.Element {
  const [section = '', aid = ''] = useRoute();
  // Asked apart, since the status waits for the pipeline and the health does not.
  const health = useLive(() => call('node_health', {}), [section]);
  const status = useLive(() => call('node_status', {}), [section]);
  const main = useRef<HTMLElement>(null);
  const isFirstPage = useRef(true);
  useEffect(() => {
    if (!isFirstPage.current) main.current?.focus({ preventScroll: true });
    isFirstPage.current = false;
    scrollTo(0, 0);
    document.title = `${aid || (Object.entries(SECTIONS).find(([path]) => path === section)?.[1] ?? '')} · keld`;
  }, [section, aid]);

  if (health.error?.code === 'unauthorized') return <SignedOut />;
  const counts: Partial<Record<string, number>> = {
    escrow: status.data?.escrow.waiting,
    alerts: status.data?.alerts.last,
  };
  return (
    <>
      <header>
        <div class="bar">
          <a class="brand" href="#/">
            <img src="/console/icon.svg" alt="" width={24} height={24} />
            keld <span class="quiet">{status.data?.role}</span>
          </a>
          <nav aria-label="Sections">
            {Object.entries(SECTIONS).map(([path, label]) => (
              <a key={path} href={`#/${path}`} aria-current={path === section ? 'page' : undefined}>
                {label}
                {counts[path] ? (
                  <span class="count">{counts[path].toLocaleString('en', { notation: 'compact' })}</span>
                ) : null}
              </a>
            ))}
          </nav>
          <span role="status">
            {health.error ? (
              <Badge name="unreachable" />
            ) : (
              health.data && <Badge name={health.data.ready ? 'ready' : 'not-ready'} />
            )}
          </span>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        {(health.error ? [health.error.message] : health.data?.problems)?.map((problem) => (
          <Problem key={problem}>{problem}</Problem>
        ))}
        <Loaded live={status} show={(node) => <Page section={section} aid={aid} node={node} />} />
      </main>
    </>
  );
}

function Page({ section, aid, node }: { section: string; aid: string; node: ResultOf<'node_status'> }): JSX.Element {
  if (section === 'aids') return aid ? <LogPage key={aid} aid={aid} /> : <AidsPage />;
  if (section === 'escrow') return <EscrowPage />;
  if (section === 'alerts') return <AlertsPage last={node.alerts.last} />;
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
