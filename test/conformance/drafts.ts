import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decode as decodeMessagePack } from '@msgpack/msgpack';
import { decode as decodeCbor } from 'cbor-x';
import { type Group, isGroup } from '../../src/kel/cesr/groups.js';
import { type Frame, parseAll } from '../../src/kel/cesr/parser.js';
import { decodeKey } from '../../src/kel/cesr/primitives.js';
import { verifySignature } from '../../src/kel/crypto/signatures.js';
import { DRAFT_2020, DRAFT_2021 } from '../../src/kel/dialects/drafts/index.js';
import { writeMessage } from '../../src/kel/dialects/drafts/write.js';
import { readFrame } from '../../src/kel/dialects/index.js';
import { verifyStream } from '../../src/kel/index.js';
import { type Check, differencesOf, verifyFile } from './streams.js';

const DECODERS: Record<string, (raw: Buffer) => any> = {
  JSON: (raw) => JSON.parse(raw.toString()),
  CBOR: decodeCbor,
  MGPK: decodeMessagePack,
};

const framesOf = (bytes: Buffer) => parseAll(bytes) as Frame[];
const flat = (groups: readonly Group[]): Group[] =>
  groups.flatMap((each) => [each, ...flat(each.parts.filter(isGroup))]);

/** The corpus gives states under the 2021 labels. */
function statesOf({ states }: any) {
  const relabel = ({ i, s, d, te, kt, k, n, wt, w, c, di }: any) => ({
    i,
    s,
    d,
    et: te,
    kt,
    k,
    n: n ? [n] : [],
    nt: null,
    bt: wt,
    b: w,
    c,
    di,
  });
  return Object.fromEntries(states.map((state: any) => [state.i, relabel(state)]));
}

function withSignaturesAltered(bytes: Buffer) {
  const altered = Buffer.from(bytes);
  for (const part of framesOf(bytes).flatMap(({ groups }) => flat(groups).flatMap(({ parts }) => parts))) {
    if (!isGroup(part) && part.text.length === 88) altered[part.offset + 20] = part.text[20] === 'A' ? 0x42 : 0x41;
  }
  return altered;
}

/** Each message, written again from its fields. A digest prefix is left out, so that it is derived. */
function notRebuilt(bytes: Buffer, year: number) {
  const draft = year === 2020 ? DRAFT_2020 : DRAFT_2021;
  return framesOf(bytes).flatMap(({ body, offset }) => {
    const fields = DECODERS[body.kind]!(body.raw);
    const values: any = Object.fromEntries(Object.entries(draft.labels).map(([name, label]) => [name, fields[label]]));
    if (values.sn === '0' && values.keys && values.aid.startsWith('E')) values.aid = undefined;
    return writeMessage(draft, values, { kind: body.kind as 'JSON' }).equals(body.raw)
      ? []
      : `byte ${offset} is not written alike`;
  });
}

async function streamDifferences(path: string, stream: any) {
  const [bytes, result] = [readFileSync(path), await verifyFile(path)];
  const codes = new Set(result.problems.map(({ code }: any) => code));
  if (stream.notes?.some((note: string) => note.includes('X25519'))) {
    return differencesOf(result, { exit: 1, states: {}, codes: ['unsupported-key'] });
  }
  if (stream.differences?.length > 0 && codes.has('unsupported-version')) {
    const misread = result.problems.filter(
      ({ verdict, code }: any) => verdict !== 'pending' && code !== 'unsupported-version',
    );
    return misread.map(({ code }: any) => `an unsupported format is reported as ${code}`);
  }
  return [
    ...differencesOf(result, { exit: 0, states: statesOf(stream), dialect: `kid${stream.labels}` }),
    ...stream.states.flatMap(({ i, ee }: any) => (result.states[i]?.ee.d === ee.d ? [] : `ee of ${i} differs`)),
    ...Object.keys(verifyStream(withSignaturesAltered(bytes)).states).map(
      (aid) => `${aid} verifies with altered signatures`,
    ),
    ...notRebuilt(bytes, stream.labels),
  ];
}

/** Fragments have no log behind them: each must frame as listed, and each signature hold under a listed key. */
function fragmentDifferences(path: string, { messages }: any) {
  const frames = framesOf(readFileSync(path));
  if (frames.length !== messages.length) return [`it has ${frames.length} messages, not ${messages.length}`];
  return frames.flatMap((frame, place) => {
    const { groups, signers } = messages[place];
    const { message, attachments } = readFrame(frame);
    const signed = message.kind === 'receipt' ? frames[place - 1]!.body.raw : message.raw;
    const top = frame.groups.flatMap((group) =>
      group.kind === 'wrapper' ? [group, ...group.parts.filter(isGroup)] : group,
    );
    const signatures = [
      ...[
        ...attachments.controller,
        ...attachments.witness,
        ...attachments.groups.flatMap((group) => group.signatures),
      ],
      ...attachments.couples.map(({ signature }) => signature),
    ];
    const valid = signatures.filter((signature) =>
      signers.some((signer: string) => verifySignature(decodeKey(signer, 'trailing')!, signature, signed)),
    );
    const fits = top.map(({ code }) => code).join() === groups.join() && valid.length === signers.length;
    return fits ? [] : `message ${place} is not framed and signed as listed`;
  });
}

export function draftChecks(corpus: string): Check[] {
  const folder = join(corpus, 'kid0003');
  const { streams, generated, fragments } = JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8'));
  const checks = (entries: any[], find: (path: string, entry: any) => ReturnType<Check['differences']>) =>
    entries.map((entry) => ({
      file: `kid0003/${entry.file}`,
      differences: () => find(join(folder, entry.file), entry),
    }));
  return [...checks([...streams, ...generated], streamDifferences), ...checks(fragments, fragmentDifferences)];
}
