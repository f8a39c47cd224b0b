import { parse } from 'csv-parse/sync';
import { aidIn } from '../../kel/did/did.js';
import { LIMITS, NODE_LIMITS } from '../../kel/limits.js';
import { quote } from '../../kel/refusal.js';
import { OperatorError, reasonOf } from '../base/errors.js';
import { encodingOf } from '../base/files.js';
import { unwrapPasted } from '../base/pasted.js';
import { aidInOobi } from '../follow/oobi.js';
import { readWhole } from './input.js';

export type Target =
  { readonly aid: string; readonly oobi?: undefined } | { readonly oobi: string; readonly aid?: undefined };

export interface WatchFile {
  /** Each once. `line` is where it first stands, or in JSON its place in the list. */
  readonly targets: (Target & { readonly line: number })[];
  /** Lines that seem meant to name a log, and do not. */
  readonly faults: { readonly line: number; readonly text: string; readonly problem: string }[];
  /** Lines of other text, such as a title or the names of columns. */
  readonly skipped: number[];
}

interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

const OTHER_FORMATS: [RegExp, string][] = [
  [/^PK[^ -~]{2}|^\xd0\xcf.\xe0/, 'a workbook or an archive: save it as CSV or as plain text'],
  [/^[^ -~]\x8b/, 'compressed with gzip: unpack it first'],
  [/^%PDF|^\{\\rtf/, 'a formatted document: save it as plain text'],
  [/^\s*<(?:!doctype|html|\?xml)/i, 'an HTML or XML document: save the list as plain text'],
  [/"v"\s*:\s*"KERI/, 'a KERI stream: give it to "keld import"'],
];
/** The name of the column or field that holds the AID, where others hold witnesses, keys or digests. */
const SUBJECT_LABEL = /^(?:aids?|dids?|i|id|pre|prefix(?:es)?|identifiers?)$/i;
const OOBI_LABEL = /^(?:oobis?|iurls?)(?:[ _-]?urls?)?$/i;
/** A comment, the fence of a block of Markdown, or the hint that Excel puts first. A number sign may also number a row. */
const IGNORED_LINE = /^[ \t]*(?:#(?![\d,;\t])|\/\/|```(?=\w*$)|sep=.$).*/gm;
const BETWEEN_TARGETS = /[,;|](?="|https?:|did:|[\w-]{44}|$)/;
const MEANT_AS_TARGET = /^(?:did:|[a-z]+:\/\/|[\w-]{36,}$)|\/oobi\b/i;

/** Reads AIDs, DIDs and OOBIs from a list, a table or JSON, as editors, shells and spreadsheets save them. */
export async function readWatchFile(name: string): Promise<WatchFile> {
  const bytes = await readWhole(name, NODE_LIMITS.watchFileBytes);
  const format = OTHER_FORMATS.find(([pattern]) => pattern.test(bytes.toString('latin1', 0, 200)))?.[1];
  if (format !== undefined) throw new OperatorError(`${name} is ${format}.`, 2);
  // A byte that is not UTF-8 is most often a blank or a quote of Windows-1252.
  const text = new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/[\uFFFD\uFEFF]|[^\P{Cc}\s\u0085]/gu, ' ')
    .replace(IGNORED_LINE, '');
  const file = targetsIn(jsonRows(text, name) ?? textRows(text));
  if (file.targets.length + file.faults.length === 0)
    throw new OperatorError(`${name} holds no AID, DID or OOBI URL.`, 2);
  return file;
}

/** One AID, DID or OOBI, as it was pasted. */
export function targetIn(text: string): Target | undefined {
  const inner = unwrapPasted(text);
  const aid = aidIn(inner);
  if (aid !== undefined) return { aid };
  return /^https?:\/\//i.test(inner) && inner.length <= LIMITS.urlLength && URL.canParse(inner)
    ? { oobi: inner }
    : undefined;
}

function targetsIn(rows: readonly Row[]): WatchFile {
  const file: WatchFile = { targets: [], faults: [], skipped: [] };
  const seen = new Set<string>();
  let columns: number[] = [];
  for (const { line, cells } of rows) {
    const labelled = cells.flatMap((cell, place) => (isLabel(cell) ? place : []));
    const isHeader = labelled.length > 0 && !cells.flatMap(wordsIn).some(targetIn);
    if (isHeader) columns = cells.length > 1 ? labelled : [];
    const chosen = columns.length > 0 ? columns.map((place) => cells[place] ?? '') : cells;
    const words = chosen.flatMap(wordsIn);
    const targets = withoutRepeats(words.flatMap((word) => targetIn(word) ?? []));
    for (const target of targets) {
      if (!seen.has(target.aid ?? target.oobi)) file.targets.push({ ...target, line });
      seen.add(target.aid ?? target.oobi);
    }
    const broken = words.filter((word) => !targetIn(word) && MEANT_AS_TARGET.test(unwrapPasted(word)));
    for (const text of broken) file.faults.push({ line, text: quote(text, 120), problem: faultOf(unwrapPasted(text)) });
    if (targets.length + broken.length > 0 || !cells.some((cell) => /[\p{L}\p{N}]/u.test(cell))) continue;
    // Above the list, other text is a title. Within it, it may be a damaged entry.
    if (isHeader || file.targets.length === 0) file.skipped.push(line);
    else
      file.faults.push({
        line,
        text: quote(cells.join(' ').trim(), 120),
        problem: 'It names no AID, DID or OOBI URL.',
      });
  }
  return file;
}

function isLabel(cell: string): boolean {
  return [SUBJECT_LABEL, OOBI_LABEL].some((label) => label.test(unwrapPasted(cell)));
}

/** Beside an OOBI, an AID adds nothing if that OOBI names it, nor does a web page's address. */
function withoutRepeats(targets: readonly Target[]): Target[] {
  const named = new Set(targets.flatMap(({ oobi }) => (oobi === undefined ? [] : (aidInOobi(new URL(oobi)) ?? []))));
  return targets.filter(({ aid, oobi }) =>
    aid === undefined ? named.size === 0 || oobi.includes('/oobi') : !named.has(aid),
  );
}

function wordsIn(cell: string): string[] {
  return cell
    .replace(/(?:^|\s)(?:#(?!\d)|\/\/).*/, '')
    .split(/\s+|\]\(|^\w+=/)
    .flatMap((word) => word.split(word.includes('://') ? BETWEEN_TARGETS : /[,;|]/))
    .filter((word) => word !== '');
}

function faultOf(word: string): string {
  if (/^did:/i.test(word)) return 'It is not a did:keri or a did:webs that ends in an AID.';
  if (!/^[\w-]+$/.test(word)) return `An OOBI is an http:// or https:// URL of at most ${LIMITS.urlLength} characters.`;
  return word.length === 44 ? 'It is not an AID.' : `It has ${word.length} characters, and most AIDs have 44.`;
}

function textRows(text: string): Row[] {
  const lines = text.split(/\r\n|[\n\r\u0085\u2028]/);
  const delimiter = delimiterOf(lines);
  const rows: Row[] = [];
  for (let place = 0; place < lines.length; place++) {
    const line = lines[place] ?? '';
    // A quoted cell may go on over a few lines. A stray quote must not swallow the entries after it.
    const isOpen = (each: string): boolean => each.split('"').length % 2 === 0;
    const more = isOpen(line) ? lines.slice(place + 1, place + 20).findIndex(isOpen) + 1 : 0;
    const whole = lines.slice(place, place + more + 1).join(' ');
    rows.push({ line: place + 1, cells: cellsIn(whole, delimiter) });
    place += more;
  }
  return rows;
}

/** Undefined for a plain list, in which a comma may be part of a URL. */
function delimiterOf(lines: readonly string[]): string | undefined {
  const entries = lines.filter((line) => /[\w-]{44}|:\/\//.test(line));
  const [best] = ['\t', ';', '|', ',']
    .map((mark) => ({ mark, lines: entries.filter((line) => line.includes(mark)).length }))
    .sort((first, second) => second.lines - first.lines);
  return best && best.lines > entries.length / 2 ? best.mark : undefined;
}

function cellsIn(line: string, delimiter: string | undefined): string[] {
  if (delimiter === undefined) return [line];
  if (!line.includes('"')) return line.split(delimiter);
  try {
    return parse(line, { delimiter, relax_quotes: true, ltrim: true })[0] ?? [];
  } catch {
    return line.split(delimiter);
  }
}

/** Undefined if the text is not JSON, or JSON Lines. */
function jsonRows(text: string, name: string): Row[] | undefined {
  if (!/^\s*(?:\{\s*["}]|\[\s*["{[\]])/.test(text)) return undefined;
  const rowsOf = (value: unknown): Row[] => entriesIn(value, 0).map((cells, place) => ({ line: place + 1, cells }));
  try {
    return rowsOf(JSON.parse(text.replace(/,(?=\s*[\]}])/g, '')));
  } catch (error) {
    try {
      return rowsOf(text.split('\n').flatMap((line) => (line.trim() === '' ? [] : [JSON.parse(line) as unknown])));
    } catch {
      throw new OperatorError(`${name} is not valid JSON: ${quote(reasonOf(error), 200)}.`, 2);
    }
  }
}

/** Of an object with a field for the AID or the OOBI, only those count. Of any other, what looks like either. */
function entriesIn(value: unknown, depth: number): string[][] {
  if (typeof value === 'string') return [[value]];
  if (typeof value !== 'object' || value === null || depth > 8) return [];
  if (Array.isArray(value)) return value.flatMap((each) => entriesIn(each, depth + 1));
  const isMeant = (text: string): boolean => MEANT_AS_TARGET.test(unwrapPasted(text));
  const labelled = Object.entries(value).flatMap(([label, each]) => (isLabel(label) ? entriesIn(each, depth + 1) : []));
  const own = labelled.filter((cells) => cells.some(isMeant));
  if (own.length > 0) return own.length === 2 ? [own.flat()] : own;
  return Object.entries(value)
    .flatMap(([label, each]) => [[label], ...entriesIn(each, depth + 1)])
    .filter((cells) => cells.some(isMeant));
}
