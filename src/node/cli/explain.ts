import { NODE_LIMITS } from '../../kel/limits.js';
import { encodingOf, exists } from '../base/files.js';
import type { Explanation } from '../resolve/pasted-text.js';
import { readWhole } from './input.js';
import { describeEntry } from './inspect.js';
import { connect } from './node-commands.js';
import { type Flags, print, table } from './output.js';

export async function explain(given: string, flags: Flags): Promise<void> {
  const bytes = given === '-' || (await exists(given)) ? await readWhole(given, NODE_LIMITS.pastedBytes) : undefined;
  const text = bytes ? new TextDecoder(encodingOf(bytes)).decode(bytes) : given;
  const explanation = await (await connect(flags)).call('text_explain', { text });
  print(flags, explanation, () => describe(explanation));
}

function describe({ kind, summary, facts, subject, location, stream }: Explanation): string {
  const { entries = [], total = 0, logs = [] } = stream ?? {};
  const rows = table([
    ['aid', subject?.aid ?? []],
    ['here', subject ? (subject.category ?? 'this node does not hold such a log') : []],
    ...facts.map(({ label, value }) => [label.toLowerCase(), value] as const),
    ['logs', logs.map(({ aid, status }) => `${aid} ${status}`)],
  ]);
  return [
    `${summary}\n${rows}`.trimEnd(),
    ...entries.map(describeEntry),
    ...(total > entries.length ? [`... and ${total - entries.length} more; "keld inspect" lists them all.`] : []),
    ...(location === undefined ? [] : ['To fetch and check the log, give it to "keld resolve".']),
    ...(kind === 'signature' ? ['To check it: keld signature verify AID --text TEXT --signature SIGNATURE'] : []),
  ].join('\n\n');
}
