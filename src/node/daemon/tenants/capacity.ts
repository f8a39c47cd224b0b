import { NODE_LIMITS } from '../../../kel/limits.js';

/** LevelDB's lock, manifest and two logs; the commit counter; and the signing record. */
const FILES_PER_TENANT = 6;
/** The rest is for connections and tables. A store that cannot open a file fails its write. */
const SHARE_OF_FILES = 2 / 3;

export interface Capacity {
  readonly tenants: number;
  readonly reason: string;
}

/** How many tenants this process can run. */
export function measureCapacity(): Capacity {
  // Otherwise the report looks up the name of every connection's address.
  Object.assign(process.report, { excludeNetwork: true });
  const { userLimits } = process.report.getReport() as { userLimits?: { open_files?: { soft: unknown } } };
  const files = userLimits?.open_files?.soft;
  const byFiles = typeof files === 'number' ? Math.floor((files * SHARE_OF_FILES) / FILES_PER_TENANT) : Infinity;
  if (byFiles >= NODE_LIMITS.tenants)
    return { tenants: NODE_LIMITS.tenants, reason: `A node has at most ${NODE_LIMITS.tenants} tenants.` };
  const reason = `This process may open ${String(files)} files, which is enough for ${byFiles} tenants: raise that limit.`;
  return { tenants: byFiles, reason };
}
