import type { JSX } from 'preact';
import { useLive } from './live.js';
import { pathOfTenant } from './route.js';
import { call, TENANT } from './session.js';

/** Shown only on a node that has tenants, or at the address of one that has gone. */
export function TenantPicker(): JSX.Element | null {
  const { data } = useLive(() => call('tenant_list', {}), []);
  if (!data || (data.tenants.length === 0 && TENANT === undefined)) return null;
  const isListed = TENANT === undefined || data.tenants.some(({ aid }) => aid === TENANT);
  // The choice waits for the button, since the arrow keys change a closed list at each press.
  const submit = (event: Event): void => {
    event.preventDefault();
    const chosen = new FormData(event.currentTarget as HTMLFormElement).get('tenant') as string;
    location.assign(pathOfTenant(chosen));
  };
  return (
    <form class="line tenants" onSubmit={submit}>
      <label for="tenant">Tenant</label>
      <select id="tenant" name="tenant">
        <option value="">The node itself</option>
        {!isListed && (
          <option value={TENANT} selected>
            {TENANT}
          </option>
        )}
        {data.tenants.map(({ aid, role, state }) => (
          <option key={aid} value={aid} selected={aid === TENANT}>
            {aid} · {state === 'running' ? role : state}
          </option>
        ))}
      </select>
      <button type="submit">Show</button>
    </form>
  );
}
