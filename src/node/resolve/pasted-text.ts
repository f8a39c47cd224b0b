import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { isAid } from '../../kel/cesr/primitives.js';
import { aidIn, didIn } from '../../kel/did/did.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { quote, Refusal } from '../../kel/refusal.js';
import type { Report } from '../../kel/report.js';
import type { Status } from '../../kel/rules/status.js';
import { readSignatures, signatureLines } from '../../kel/signing/signature-text.js';
import { unwrapPasted } from '../base/pasted.js';
import { capitalised, counted } from '../base/text.js';
import { aidInOobi } from '../follow/oobi.js';
import type { Entry } from '../ingest/saved/explain.js';
import { inspectStream } from '../ingest/saved/inspection.js';
import { SavedFile } from '../ingest/saved/saved-file.js';
import type { Category } from './categories.js';
import type { Census } from './census.js';

const ENTRIES_SHOWN = 200;
const SUITE_NAMES: Readonly<Record<string, string>> = { ed25519: 'Ed25519' };

export interface Explanation {
  readonly kind: 'stream' | 'oobi' | 'identifier' | 'signature';
  readonly summary: string;
  readonly facts: readonly { readonly label: string; readonly value: string }[];
  /** The AID that it names, and its category if this node holds its log. */
  readonly subject?: { readonly aid: string; readonly category: Category | null } | undefined;
  /** An OOBI or a did:webs, from which the log can be fetched. */
  readonly location?: string | undefined;
  readonly stream?: {
    /** Of a long stream, those with a fault and the first of the rest. */
    readonly entries: readonly Entry[];
    readonly total: number;
    readonly counts: Report['counts'];
    readonly logs: readonly { readonly aid: string; readonly status: Status }[];
  };
}

interface Holdings {
  readonly ledger: Ledger;
  readonly census: Pick<Census, 'categoryOf'>;
}

/** Says what some text is. It stores nothing, and asks no other server. */
export async function explainText(text: string, holdings: Holdings): Promise<Explanation> {
  const word = unwrapPasted(text);
  if (word === '') throw new Refusal('bad-request', 'There is nothing to explain.');
  if (/^https?:\/\/\S+$/i.test(word) && URL.canParse(word)) return explainOobi(new URL(word), holdings);
  const aid = aidIn(word);
  // In the drafts an AID may be a signature, but text of that form is nearly always just a signature.
  if (aid !== undefined && (!word.startsWith('0B') || holdings.ledger.log(aid)))
    return explainIdentifier(word, aid, holdings);
  if (signatureLines(word).every((line) => /^[A-D0-3][\w-]{60,180}$/.test(line))) return explainSignatures(word);
  return explainStream(text);
}

function subjectOf(aid: string, { ledger, census }: Holdings): Explanation['subject'] {
  return { aid, category: ledger.log(aid) ? census.categoryOf(aid) : null };
}

function explainOobi(url: URL, holdings: Holdings): Explanation {
  const aid = aidInOobi(url);
  const [role, endpoint = ''] = aid === undefined ? [] : (url.pathname.split(`${aid}/`)[1]?.split('/') ?? []);
  const name = url.searchParams.get('name');
  const facts = [
    { label: 'Server', value: url.origin },
    ...(role ? [{ label: 'Role', value: `It also asks for the endpoints with the role ${quote(role)}.` }] : []),
    ...(isAid(endpoint) ? [{ label: 'Endpoint', value: endpoint }] : []),
    ...(name ? [{ label: 'Name', value: `${quote(name)}, which nobody has signed.` }] : []),
  ];
  const summary =
    aid === undefined
      ? 'A URL that names no AID. If it is an OOBI, only its answer says whose.'
      : "An OOBI: a place to ask for an AID's log. It proves nothing until that log is fetched and verified.";
  return {
    kind: 'oobi',
    summary,
    facts,
    subject: aid === undefined ? undefined : subjectOf(aid, holdings),
    location: url.href,
  };
}

function explainIdentifier(text: string, aid: string, holdings: Holdings): Explanation {
  const folder = didIn(text)?.folder;
  const form = /^(?:B|1AA[AI])/.test(aid)
    ? 'a public key that cannot be rotated, as witnesses and watchers use'
    : /^(?:D|1AA[BJ])/.test(aid)
      ? 'a public key. As an AID, its keys may since have been rotated'
      : 'a digest: the AID of the log that starts with that inception, or else the SAID of a message';
  return {
    kind: 'identifier',
    summary: text === aid ? `${capitalised(form)}.` : `A DID. Its AID is ${form}.`,
    facts: folder === undefined ? [] : [{ label: 'Published at', value: folder }],
    subject: subjectOf(aid, holdings),
    location: folder === undefined ? undefined : text,
  };
}

function explainSignatures(text: string): Explanation {
  const signatures = readSignatures([text]);
  return {
    kind: 'signature',
    summary: `${counted(signatures.length, 'signature')}. A signature does not say whose it is or what it signs, so checking it takes the AID and the signed text.`,
    facts: signatures.map(({ suite, index }, place) => ({
      label: `Signature ${place + 1}`,
      value: `${SUITE_NAMES[suite] ?? `ECDSA (${suite})`}, ${index === undefined ? 'with no index, so it may be by any key' : `by the key at index ${index} of its signer's list`}.`,
    })),
  };
}

async function explainStream(text: string): Promise<Explanation> {
  const file = new SavedFile('-', Readable.from([Buffer.from(text)]));
  const { entries, report, messagesRead } = await inspectStream(file, () => setImmediate());
  if (messagesRead === 0 && !/"v"\s*:\s*"(?:KERI|ACDC)/.test(text))
    throw new Refusal(
      'not-cesr',
      file.diagnosis ?? `${quote(text.trim())} is not a KERI stream, an OOBI, an AID or a signature.`,
    );
  const faulty = entries.filter(({ fault }) => fault);
  const shown = new Set([...faulty, ...entries.filter(({ fault }) => !fault)].slice(0, ENTRIES_SHOWN));
  const verdict = faulty.length === 0 ? 'and none has a problem' : `with ${counted(faulty.length, 'problem')}`;
  return {
    kind: 'stream',
    summary: `A stream of ${counted(messagesRead, 'readable message')}, ${verdict}. It was judged by itself, apart from what this node holds.`,
    facts: file.notes.map(({ message }) => ({ label: 'Note', value: message })),
    stream: {
      entries: entries.filter((entry) => shown.has(entry)),
      total: entries.length,
      counts: report.counts,
      logs: Object.entries(report.statuses)
        .slice(0, ENTRIES_SHOWN)
        .map(([aid, status]) => ({ aid, status })),
    },
  };
}
