import { deepStrictEqual } from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CredentialRefusal } from '../../src/attest/refusal.js';
import { readKeyFileHeader } from '../../src/attest/snark-keys/key-file.js';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { type Frame, parseAll } from '../../src/kel/cesr/parser.js';
import { writeFrame } from '../../src/kel/cesr/transcode.js';
import { Verifier } from '../../src/kel/index.js';
import { Refusal } from '../../src/kel/refusal.js';
import { OperatorError } from '../../src/node/base/errors.js';
import { readKeyFile } from '../../src/node/config/key-file.js';
import { AminoError, BitArray, decode, encode, toJson, type Type } from '../../src/p2p/amino/index.js';
import { gossip, request, response } from '../../src/p2p/messages.js';
import { readBackup, writeBackup } from '../../src/store/backup.js';
import { StoreError } from '../../src/store/errors.js';
import { encodeRecord } from '../../src/store/record.js';
import { Log } from '../support/controller.js';
import { Key, keys, witnessKeys } from '../support/keys.js';
import type { Random } from '../support/random.js';
import { STYLE_NAMES } from '../support/styles.js';

export interface Target {
  /** Makes one input. */
  input(random: Random): Buffer;
  run(input: Buffer, folder: string): unknown;
  /** The one kind of error that it may end with. */
  readonly refusal?: abstract new (...args: any[]) => Error;
}

const FRAGMENTS = [
  '-AAB',
  '-CAX',
  '-V__',
  '--C_____',
  '-_AAACAA',
  '-FAB0O',
  '-HAB4B',
  '-JAB',
  '-IAC',
  '-LAC4AAB',
  '9AAB____',
  '1AAO',
  '{"v":"',
  '[[[[',
  '"',
  '\\u',
  '\r\n',
  '\xff\xff\xff\xff',
  '\xbf',
  '\xdd\x7f',
  '\0',
];

function mutated(seeds: readonly Buffer[], random: Random) {
  let bytes = Buffer.from(random.pick(seeds));
  for (let edits = 1 + random.below(4); edits > 0; edits--) {
    const at = random.below(bytes.length + 1);
    const [head, tail, other] = [bytes.subarray(0, at), bytes.subarray(at), random.pick(seeds)];
    const fragment = Buffer.from(random.pick(FRAGMENTS), 'latin1');
    bytes = Buffer.concat(
      random.pick([
        [head, Buffer.of(random.below(256)), tail.subarray(1)],
        [head, Buffer.of(random.pick([...Buffer.from('AZaz09-_')])), tail.subarray(1)],
        [head, fragment, tail.subarray(fragment.length)],
        [head, fragment, tail],
        [head, tail.subarray(random.below(60))],
        [head, other.subarray(random.below(other.length))],
        [head],
      ]),
    );
  }
  return bytes;
}

const histories = STYLE_NAMES.flatMap((style) =>
  (['JSON', 'CBOR', 'MGPK'] as const).map((kind) => {
    const root = Log.incept({ style, kind, witnesses: witnessKeys(1), next: keys(2), fields: { nt: ['1/2', '1/2'] } });
    const dip = Log.incept({ delegator: root, kind });
    const tip = root.approve(dip).rotate({ kind, fields: { kt: ['1/2', '1/2'] } });
    const endorsed = withAttachments(
      root.raw,
      { controller: root.signatures(root.keys), groups: [dip.endorsement(root.raw)] },
      { ...root.style.dialect, wrapped: true },
    );
    return Buffer.concat([tip.stream(), dip.signed(), tip.receipt(...(tip.witnesses as Key[])), endorsed]);
  }),
);
const streams = [
  ...histories,
  ...histories.map((stream) =>
    Buffer.concat(parseAll(stream).map((frame) => writeFrame(frame as Frame, undefined, 'binary'))),
  ),
  Log.incept().reply('/loc/scheme', { eid: Log.incept().aid, scheme: 'http', url: 'http://witness.example/' }),
  Log.incept().query('mbx', { pre: Log.incept().aid, topics: { '/receipt': 0 } }),
];

function verifyInChunks(input: Buffer) {
  for (const onMend of [undefined, () => undefined]) {
    const [whole, chunked] = [new Verifier({ onMend }), new Verifier({ onMend })];
    whole.write(input);
    const size = 1 + (input.length % 199);
    for (let at = 0; at < input.length; at += size) chunked.write(input.subarray(at, at + size));
    const reports = [whole, chunked].map((verifier) => JSON.stringify((verifier.end(), verifier.report())));
    if (reports[0] !== reports[1]) throw new Error('The verdicts depend on where the chunks end.');
  }
}

const ODD_VALUES = [
  [],
  {},
  '',
  '0',
  'ff',
  '00',
  1,
  -1,
  1.5,
  null,
  true,
  [[]],
  [{}],
  ['1/0'],
  [{ 1: [] }],
  ['EO', 'RB'],
  [{ bi: 1, d: 1 }],
  [{ i: '', s: '', d: '' }],
  [{ pre: 1, dig: 2 }],
  [{ trait: 1 }],
  [new Key().text],
  ['1AAB' + 'A'.repeat(44)],
  ['B' + 'A'.repeat(43)],
];
const LABELS = 't i s p kt k nt n bt b br ba c a di'.split(' ');

/** Changed bytes rarely get past a SAID, so these are changed first, and then digested and signed. */
function oddEvent(random: Random): Buffer {
  const style = random.pick(STYLE_NAMES);
  const options = {
    kind: random.pick(['JSON', 'CBOR', 'MGPK'] as const),
    fields: { [random.pick(LABELS)]: random.pick(ODD_VALUES) },
  };
  const icp = Log.incept({ style });
  try {
    return random
      .pick([() => Log.incept({ style, ...options }), () => icp.interact(options), () => icp.rotate(options)])()
      .stream();
  } catch {
    // Not every value has a form in every serialization.
    return icp.signed();
  }
}

const said = Log.incept().said;
const state = { sn: 3, said, receipts: 1, forks: 0, registries: 0 };
const amino: [Type<any>, unknown][] = [
  [request, { type: 'receipts', value: { aid: said, holdings: [{ sn: 1, said, held: BitArray.of(70, [0, 69]) }] } }],
  [request, { type: 'transfer', value: { aid: said, locator: [{ sn: 2 ** 40, said }] } }],
  [response, { type: 'listings', value: { listings: [{ aid: said, state, namesYou: true, delegator: '' }] } }],
  [
    response,
    {
      type: 'hello',
      value: {
        key: { type: 'ed25519', value: Buffer.alloc(32) },
        signature: { type: 'ed25519', value: Buffer.alloc(64) },
      },
    },
  ],
  [
    gossip,
    {
      type: 'batch',
      value: {
        items: [
          { type: 'notice', value: { reply: Buffer.from('x'), state } },
          { type: 'receipt', value: { event: Buffer.from('y'), witnesses: [said], delegator: '' } },
        ],
      },
    },
  ],
];
const aminoSeeds = amino.map(([type, value]) => Buffer.from(encode(type, value)));

const snarkKey = readFileSync(new URL('../../keys/keld-v1-quorum.vk', import.meta.url));
const backup: Buffer[] = [];
for await (const chunk of writeBackup([
  [
    ['!format', encodeRecord('!format', 1)],
    ['j0', encodeRecord('j0', ['k', said])],
  ],
] as any))
  backup.push(chunk);
const nodeKeys = [
  Buffer.from(`${new Key().seedText}\n`),
  Buffer.from(`\ufeff${new Key().seedText}`, 'utf16le'),
  Buffer.from('{"format":"keld-encrypted-key","version":1,"salt":"AA","nonce":"AA","ciphertext":"AA","tag":"AA"}'),
];

export const TARGETS: Record<string, Target> = {
  streams: { input: (random) => mutated(streams, random), run: verifyInChunks },
  fields: { input: oddEvent, run: verifyInChunks },
  conversion: {
    input: (random) => mutated(streams, random),
    run: (input) =>
      parseAll(input).map(
        (frame) => 'groups' in frame && writeFrame(frame, frame.table === 'cesr2' ? 'cesr1' : 'cesr2'),
      ),
    refusal: Refusal,
  },
  amino: {
    input: (random) => mutated(aminoSeeds, random),
    run(input) {
      for (const type of [request, response, gossip] as Type<unknown>[]) {
        let value;
        try {
          value = decode(type, input);
        } catch (error) {
          if (error instanceof AminoError) continue;
          throw error;
        }
        toJson(type, value);
        // A zero field may be absent, so a fresh encoding need not be the input.
        deepStrictEqual(decode(type, encode(type, value)), value);
      }
    },
  },
  'snark keys': {
    input: (random) => mutated([snarkKey], random),
    run: (input) => readKeyFileHeader(input, input.length),
    refusal: CredentialRefusal,
  },
  'node keys': {
    input: (random) => mutated(nodeKeys, random),
    run(input, folder) {
      writeFileSync(join(folder, 'key'), input);
      return readKeyFile(join(folder, 'key'), undefined);
    },
    refusal: OperatorError,
  },
  backups: {
    input: (random) => mutated([Buffer.concat(backup)], random),
    async run(input) {
      for await (const page of readBackup([input])) void page;
      if (!input.equals(Buffer.concat(backup))) throw new Error('A changed backup was read as whole.');
    },
    refusal: StoreError,
  },
};
