import { z } from 'zod';
import { quote } from '../../../kel/refusal.js';
import { failed, type Finding, ok, warning } from './finding.js';
import { under } from './locations.js';
import { repliesIn } from './replies.js';
import type { Visitor } from './visitor.js';

/** By default a node refuses mailbox queries that are dated further than this from its clock. */
const REFUSED_SKEW_SECONDS = 300;
const NOTABLE_SKEW_SECONDS = 10;
/** Just under the longest header line that keripy clients send. */
const LONG_HEADER = 'A'.repeat(64_000);

const healthReport = z.object({ problems: z.array(z.string()) });

/** An OOBI can be served from a copy. A notice is signed when it is asked for, so it shows the key and the clock. */
export async function checkKeyAndClock(visitor: Visitor, base: URL, aid: string): Promise<Finding[]> {
  const sentAt = Date.now();
  const { status, headers, body } = await visitor.get(under(base, `/ksn?pre=${aid}`));
  const skewOf = (time: number): number => time - Math.min(Math.max(time, sentAt), Date.now());
  const [notice] = repliesIn(body, aid).signed;
  if (notice)
    return [ok('key', 'It signed a key-state notice on request.'), judgeClock(skewOf(notice.microseconds / 1000))];
  if (status === 200)
    return [
      failed(
        'key',
        `Its key-state notice is not signed by ${aid}.`,
        'See that every route leads to this one node, unchanged.',
      ),
    ];
  const dated = Date.parse(headers.date ?? '');
  return [
    warning('key', `GET /ksn answered with status ${status}.`, 'Have the proxy pass every route on.'),
    ...(Number.isNaN(dated) ? [] : [judgeClock(skewOf(dated))]),
  ];
}

function judgeClock(skewMs: number): Finding {
  const seconds = Math.round(Math.abs(skewMs) / 1000);
  if (seconds < NOTABLE_SKEW_SECONDS) return ok('clock', `Its clock is within ${seconds + 1} s of this machine's.`);
  const message = `Its clock is ${seconds} s ${skewMs > 0 ? 'ahead of' : 'behind'} this machine's.`;
  const fix = 'Turn on NTP on both machines, as with "timedatectl set-ntp true", and have no proxy cache /ksn.';
  if (seconds <= REFUSED_SKEW_SECONDS) return warning('clock', message, fix);
  return failed('clock', `${message} Clients cannot read their mail.`, fix);
}

export async function checkLongHeaders(visitor: Visitor, oobi: URL): Promise<Finding[]> {
  const response = await visitor.get(oobi, { 'cesr-attachment': LONG_HEADER }).catch(() => undefined);
  if (response?.status === 200) return [ok('headers', 'A header of 64,000 bytes gets through.')];
  return [
    warning(
      'headers',
      'A header of 64,000 bytes is refused, so events with many signatures will be too.',
      'Raise the proxy\'s limit: in nginx, "large_client_header_buffers 4 128k".',
    ),
  ];
}

/** Witnesses other than keld have no such route. */
export async function checkReadiness(visitor: Visitor, base: URL): Promise<Finding[]> {
  const { status, body } = await visitor.get(under(base, '/readyz'));
  if (status === 200) return [ok('ready', 'It is ready for writes.')];
  if (status !== 503) return [];
  const report = healthReport.safeParse(await new Response(body).json().catch(() => undefined)).data;
  const causes = report?.problems.slice(0, 3).map((problem) => quote(problem, 200)) ?? [];
  return [
    failed(
      'ready',
      `It is not ready: ${causes.join(' ') || 'it gives no cause'}`,
      "Free disk space if that is the cause. Otherwise see what 'keld status' and the node's log say.",
    ),
  ];
}
