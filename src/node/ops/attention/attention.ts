import type { Health } from '../health.js';
import { type Concern, concern } from './concern.js';
import { concernsOfLogs, type LogParts } from './of-logs.js';
import { concernsOfNode, type NodeParts } from './of-node.js';

export type AttentionParts = LogParts & NodeParts & { readonly health: Health };

/** All that needs the operator, the gravest first. The console, `keld status` and `keld doctor` all show this list. */
export async function whatNeedsAttention(parts: AttentionParts): Promise<Concern[]> {
  const { problems } = await parts.health.checkPipeline();
  const found = [stalled(problems), ...(await concernsOfNode(parts)), ...(await concernsOfLogs(parts))];
  const rank = ({ severity }: Concern): number => Number(severity !== 'grave');
  return found.filter((each) => each !== undefined).sort((first, second) => rank(first) - rank(second));
}

function stalled(problems: readonly string[]): Concern | undefined {
  if (problems.length === 0) return undefined;
  return concern('stalled', 'grave', {
    title: 'The node is not finishing its writes',
    cases: problems.map((cause) => ({ cause })),
    action: 'See whether the disk is failing or very busy. If this lasts, restart the node.',
  });
}
