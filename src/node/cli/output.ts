import { TYPE_NAMES } from '../../kel/event-types.js';
import type { Report } from '../../kel/report.js';
import type { ThresholdExpression } from '../../kel/threshold.js';
import type { KeyState } from '../../kel/views/key-state.js';
import type { CredentialState, RegistryState } from '../../kel/views/registry-state.js';
import { printable } from '../base/text.js';

export type Flags = Readonly<Record<string, unknown>> & { readonly json?: boolean };

type Row = readonly [label: string, value: string | readonly string[]];

const PROBLEMS_SHOWN = 200;

/** Prints data as JSON, or for people. Either way, no control character of someone else's reaches the terminal. */
export function print(flags: Flags, data: unknown, forPeople: () => string): void {
  printLine(flags.json ? JSON.stringify(data, null, 2) : forPeople());
}

export function printLine(text: string): void {
  console.log(printable(text));
}

export function table(rows: readonly Row[]): string {
  const width = Math.max(...rows.map(([label]) => label.length));
  return rows
    .flatMap(([label, value]) =>
      [value]
        .flat()
        .map((line, place) => `  ${(place === 0 ? label : '').padEnd(width)}  ${line.replaceAll('\n', '\\n')}`),
    )
    .join('\n');
}

export function describeEvent({ s, et, d }: KeyState): string {
  return `${parseInt(s, 16)} (${TYPE_NAMES[et] ?? et}) ${d}`;
}

export function keyStateRows(state: KeyState): Row[] {
  const { kt, k, nt, n, bt, b, c, di } = state;
  return [
    ['keys', [describeThreshold(kt, k.length), ...k]],
    [
      'next keys',
      n.length === 0
        ? 'none: the log has ended'
        : nt === null
          ? 'committed to by one digest'
          : describeThreshold(nt, n.length),
    ],
    ['witnesses', b.length === 0 ? 'none' : [describeThreshold(bt, b.length), ...b]],
    ['delegator', di ? di : []],
    ['dialect', state.dialect === 'keri1' ? [] : state.dialect],
    ['traits', c.length > 0 ? c.join(', ') : []],
  ];
}

export function describeRegistry({ i, ii, s, bt, b }: RegistryState): string {
  const backers = b.length === 0 ? 'none' : [describeThreshold(bt, b.length), ...b];
  return `Registry ${i}\n${table([
    ['issuer', ii],
    ['event', String(parseInt(s, 16))],
    ['backers', backers],
  ])}`;
}

export function describeCredential({ i, status, dt, issuer, ri }: CredentialState): string {
  return `Credential ${i}\n${table([
    ['status', `${status} at ${dt}`],
    ['issuer', issuer],
    ['registry', ri],
  ])}`;
}

export function describeReport({ counts, problems }: Report): string {
  const lines = problems.slice(0, PROBLEMS_SHOWN).map(({ verdict, file, offset, aid, sn, message, code }) => {
    const subject = aid && `, ${sn && `event ${parseInt(sn, 16)} of `}${aid}`;
    return `${verdict}: ${file && `${file}, `}byte ${offset}${subject}\n  ${message} (${code})`;
  });
  if (problems.length > PROBLEMS_SHOWN)
    lines.push(`... and ${problems.length - PROBLEMS_SHOWN} more; --json lists them all.`);
  const totals = Object.entries(counts).filter(([, count]) => count > 0);
  const summary = `Messages: ${totals.map(([verdict, count]) => `${count} ${verdict}`).join(', ') || 'none'}.`;
  return lines.length > 0 ? `${lines.join('\n')}\n\n${summary}` : summary;
}

function describeThreshold(threshold: ThresholdExpression, size: number): string {
  if (typeof threshold === 'object')
    return `${size}, with weights ${JSON.stringify(threshold).replaceAll('"', '').replaceAll(',', ', ')}`;
  return `${parseInt(String(threshold), 16)} of ${size}`;
}
