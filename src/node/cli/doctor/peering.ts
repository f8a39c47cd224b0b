import { reasonOf } from '../../base/errors.js';
import { UpgradeRefused } from '../../outbound/websocket.js';
import { type Finding, ok, warning } from './finding.js';
import { under } from './locations.js';
import type { Visitor } from './visitor.js';

const UPGRADE_REQUIRED = 426;
const PASS_WEBSOCKETS =
  'Have the proxy pass WebSockets on. In nginx: "proxy_http_version 1.1", and the Upgrade and Connection headers as config/nginx.conf sets them.';

/** Other keld nodes peer by a WebSocket on the public port, and many proxies drop those unless they are told otherwise. */
export async function checkPeering(visitor: Visitor, base: URL, aid: string): Promise<Finding[]> {
  const url = under(base, `/p2p/${aid}`);
  try {
    await visitor.upgrade(url);
    return [ok('peering', 'Peers can get through: it takes a WebSocket.')];
  } catch (error) {
    const status = error instanceof UpgradeRefused ? error.status : undefined;
    // Other witnesses have no such route, nor has keld with discovery off.
    if (status === 404 && (await visitor.get(url)).status !== UPGRADE_REQUIRED) return [];
    const cause = status === UPGRADE_REQUIRED ? 'the request arrived without its Upgrade header' : reasonOf(error);
    return [warning('peering', `Peers cannot get through, so they must poll: ${cause}.`, PASS_WEBSOCKETS)];
  }
}
