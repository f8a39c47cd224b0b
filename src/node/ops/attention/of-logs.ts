import type { Ledger } from '../../../kel/ledger/ledger.js';
import { receiptSigners, signedEventOf } from '../../../kel/rules/witnessing.js';
import { formatTime } from '../../../kel/time.js';
import { capitalised, counted } from '../../base/text.js';
import type { Config } from '../../config/config.js';
import type { Confirmations } from '../../follow/confirmations.js';
import type { Follower } from '../../follow/follower.js';
import { isOobi, type Sources } from '../../follow/sources.js';
import { type Census, unlessCorrupt } from '../../resolve/census.js';
import { type Case, CASES_SHOWN, type Concern, concern } from './concern.js';

export interface LogParts {
  readonly config: Pick<Config, 'role'>;
  readonly ledger: Ledger;
  readonly census: Census;
  readonly follower: Pick<Follower, 'silence' | 'report'>;
  readonly confirmations: Confirmations;
  readonly sources: Sources;
}

const UNREADABLE = 'its log cannot be read';

/** What is wrong with the logs that the node keeps, and with those who serve them. */
export async function concernsOfLogs(parts: LogParts): Promise<(Concern | undefined)[]> {
  const { aids, isComplete } = await parts.census.duplicitous();
  return [forks(parts, aids), unconfirmed(parts), silentWitnesses(parts), isComplete ? undefined : STILL_COUNTING];
}

const STILL_COUNTING = concern('counting', 'warning', {
  title: 'The search for forks has not finished',
  cases: [{ cause: 'The node goes through all its logs once after a start, when it is first asked.' }],
  action: 'Ask again in a minute.',
});

function forks({ ledger, config }: LogParts, aids: readonly string[]): Concern | undefined {
  if (aids.length === 0) return undefined;
  const dismissal = config.role === 'watcher' ? ', or "keld watch remove AID"' : '';
  return concern('fork', 'grave', {
    title: `${counted(aids.length, 'log has', 'logs have')} forked`,
    count: aids.length,
    cases: aids.slice(0, CASES_SHOWN).map((aid) => ({
      aid,
      cause: capitalised(`${unlessCorrupt(() => describeFork(ledger, aid)) ?? UNREADABLE}.`),
    })),
    action: `Do not rely on its keys. Save the proof with "keld duplicity AID", and tell its controller. This ends with a recovery rotation${dismissal}.`,
  });
}

function describeFork(ledger: Ledger, aid: string): string | undefined {
  const fork = ledger.log(aid)?.forks.at(-1);
  if (!fork) return undefined;
  const [first = [], second = []] = [fork.held, fork.rival].map((said) =>
    receiptSigners(signedEventOf(ledger, { aid, sn: fork.sn, said })).map(({ text }) => text),
  );
  const both = first.filter((witness) => second.includes(witness)).length;
  const witnesses = both === 0 ? 'no witness' : counted(both, 'witness', 'witnesses');
  return `its keys signed two versions of event ${fork.sn}, and ${witnesses} receipted both`;
}

function unconfirmed({ follower, confirmations, census }: LogParts): Concern | undefined {
  const logs = follower.silence.unconfirmedLogs();
  // A fork is reported as that, and would only be repeated here.
  const others = logs.filter(({ aid }) => !census.isKnownDuplicitous(aid));
  if (others.length === 0) return undefined;
  return concern('unconfirmed', 'warning', {
    title: `${counted(others.length, 'watched log')} cannot be confirmed`,
    count: others.length,
    cases: others.slice(0, CASES_SHOWN).map(({ aid, since }) => ({
      aid,
      cause: capitalised(
        `${unlessCorrupt(() => confirmations.obstacleTo(aid)) ?? 'its sources are being asked again'}.`,
      ),
      since: formatTime(since),
    })),
    action:
      'A rotation could go unseen, so treat its keys as out of date. "keld state AID" shows each witness. If the log has moved, give "keld watch add" a new OOBI.',
  });
}

function silentWitnesses({ follower, sources }: LogParts): Concern | undefined {
  const origins = new Set<string>();
  const cases = follower.silence.silentSources().map(({ source, reason, since }): Case => {
    const origin = sources.urlOf(source)?.origin;
    if (origin !== undefined) origins.add(origin);
    const cause = origin === undefined ? `${capitalised(reason)}.` : `At ${origin}, ${reason}.`;
    return { ...(!isOobi(source) && { witness: source }), cause, since: formatTime(since) };
  });
  // A witness asks its fellows only for what it lacks, so it knows of their silence by their servers alone.
  for (const { origin, problem } of follower.report().servers)
    if (problem !== null && !origins.has(origin)) cases.push({ cause: `At ${origin}, ${problem}.` });
  if (cases.length === 0) return undefined;
  return concern('silent-witness', 'warning', {
    title: `${counted(cases.length, 'witness is', 'witnesses are')} silent`,
    cases,
    action:
      'Check it with "keld doctor URL", and tell its operator. If it has moved, give "keld watch add" its new OOBI. A private address needs outbound-allow.',
  });
}
