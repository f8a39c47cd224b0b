import { quote } from '../../kel/refusal.js';
import { loadConfig } from '../config/config.js';
import { httpUrl } from '../config/schema.js';
import { examine } from './doctor/examine.js';
import { failed, type Finding, ok, warning } from './doctor/finding.js';
import { under } from './doctor/locations.js';
import { Visitor } from './doctor/visitor.js';
import { OperatorError } from '../base/errors.js';
import { unwrapPasted } from '../base/pasted.js';
import type { Concern } from '../ops/attention/concern.js';
import { describeCases } from './attention.js';
import { connect } from './node-commands.js';
import { type Flags, print } from './output.js';

interface Patient {
  readonly oobi: URL;
  /** The URLs that are the operator's own word. */
  readonly typed: readonly URL[];
  /** What only the node's RPC can tell. */
  readonly inside: readonly Finding[];
}

export async function doctor(target: string | undefined, flags: Flags): Promise<void> {
  const { oobi, typed, inside } = target === undefined ? await runningNode(flags) : nodeAt(target);
  const visitor = await Visitor.trusting(typed, (await loadConfig(flags))['outbound-allow']);
  const findings: Finding[] = [];
  for await (const finding of examine(visitor, oobi)) findings.push(finding);
  findings.push(...inside);
  const healthy = findings.every(({ result }) => result !== 'failed');
  print(flags, { oobi: oobi.href, healthy, findings }, () => [oobi.href, ...describeFindings(findings)].join('\n'));
  process.exitCode = healthy ? 0 : 1;
}

function nodeAt(pasted: string): Patient {
  const target = unwrapPasted(pasted);
  if (!httpUrl.safeParse(target).success)
    throw new OperatorError(`${quote(target)} is not an OOBI, such as https://witness.example/oobi.`, 2);
  const oobi = new URL(target);
  // Any other path is the prefix under which the node is served.
  if (!/\/oobi(?:\/[\w-]{44,}(?:\/.*)?|\/)?$/.test(oobi.pathname)) oobi.pathname = under(oobi, '/oobi').pathname;
  return { oobi, typed: [oobi], inside: [] };
}

async function runningNode(flags: Flags): Promise<Patient> {
  const node = await connect(flags);
  const { oobi, urls, p2p, peers } = await node.call('node_status', {});
  const { concerns } = await node.call('node_attention', {});
  const company =
    peers > 0
      ? ok('peers', `Connected peers: ${peers}.`)
      : warning(
          'peers',
          'It has no peer.',
          'See that --peer is right, that its port is open, and that both nodes have the same --network.',
        );
  const attention = concerns.length > 0 ? concerns.map(findingOf) : [ok('attention', 'Nothing needs attention.')];
  return {
    oobi: new URL(oobi),
    typed: [oobi, ...urls].map((url) => new URL(url)),
    inside: [...(p2p.length > 0 ? [company] : []), ...attention],
  };
}

/** Another's fork is grave, but the node that found it is working. One that cannot deliver its alerts is not. */
function findingOf(concern: Concern): Finding {
  const { kind, severity, title, action } = concern;
  const isFailure = kind === 'webhook' || (severity === 'grave' && kind !== 'fork');
  return (isFailure ? failed : warning)(kind, [`${title}.`, ...describeCases(concern)].join('\n'), action);
}

function describeFindings(findings: readonly Finding[]): string[] {
  const width = Math.max(10, ...findings.map(({ check }) => check.length));
  return findings.map(({ result, check, message, fix }) => {
    const lead = `  ${(result === 'ok' ? result : result.toUpperCase()).padEnd(7)}  ${check.padEnd(width)}  `;
    const lines = [...message.split('\n'), ...(fix === undefined ? [] : [`Fix: ${fix}`])];
    return lead + lines.join(`\n${' '.repeat(lead.length)}`);
  });
}
