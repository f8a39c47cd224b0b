import { duration } from '../base/text.js';
import type { Case, Concern } from '../ops/attention/concern.js';

export function ago(time: string): string {
  return `${duration((Date.now() - Date.parse(time)) / 1000)} ago`;
}

/** One line for each case that is given, and one for the rest. */
export function describeCases({ cases, count }: Concern): string[] {
  const describe = ({ aid, witness, cause, since }: Case): string => {
    const subject = aid ?? witness;
    const began = since === undefined ? '' : ` It began ${ago(since)}.`;
    return `${subject === undefined ? '' : `${subject}: `}${cause.replaceAll('\n', '\\n')}${began}`;
  };
  return [...cases.map(describe), ...(count > cases.length ? [`... and ${count - cases.length} more.`] : [])];
}

export function describeConcerns(concerns: readonly Concern[]): string {
  if (concerns.length === 0) return 'All is well: nothing needs attention.';
  const describe = (concern: Concern): string =>
    [
      `${concern.severity.toUpperCase()}: ${concern.title}.`,
      ...describeCases(concern),
      `What to do: ${concern.action}`,
    ].join('\n  ');
  return concerns.map(describe).join('\n\n');
}
