import { quote } from '../../kel/refusal.js';
import { loadConfig } from '../config/config.js';
import { httpUrl } from '../config/schema.js';
import { examine } from './doctor/examine.js';
import { type Finding, ok, warning } from './doctor/finding.js';
import { Visitor } from './doctor/visitor.js';
import { OperatorError } from '../base/errors.js';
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
  print(flags, { oobi: oobi.href, healthy, findings }, () => [oobi.href, ...findings.map(describeFinding)].join('\n'));
  process.exitCode = healthy ? 0 : 1;
}

function nodeAt(target: string): Patient {
  if (!httpUrl.safeParse(target).success)
    throw new OperatorError(`${quote(target)} is not an OOBI, such as https://witness.example/oobi.`, 2);
  const oobi = new URL(target);
  if (oobi.pathname === '/') oobi.pathname = '/oobi';
  return { oobi, typed: [oobi], inside: [] };
}

async function runningNode(flags: Flags): Promise<Patient> {
  const { oobi, urls, p2p, peers } = await (await connect(flags)).call('node_status', {});
  const company =
    peers > 0
      ? ok('peers', `Connected peers: ${peers}.`)
      : warning(
          'peers',
          'It has no peer.',
          'See that --peer is right, that its port is open, and that both nodes have the same --network.',
        );
  return {
    oobi: new URL(oobi),
    typed: [oobi, ...urls].map((url) => new URL(url)),
    inside: p2p.length > 0 ? [company] : [],
  };
}

function describeFinding({ result, check, message, fix }: Finding): string {
  const lead = `  ${(result === 'ok' ? result : result.toUpperCase()).padEnd(7)}  ${check.padEnd(10)}  `;
  return lead + message + (fix === undefined ? '' : `\n${' '.repeat(lead.length)}Fix: ${fix}`);
}
