import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { numberToBase64 } from '../../../src/kel/cesr/base64.js';
import { type Frame, parseAll, type Parsed, StreamParser } from '../../../src/kel/cesr/parser.js';
import { encodeOrdinal } from '../../../src/kel/cesr/primitives.js';
import { writeFrame } from '../../../src/kel/cesr/transcode.js';
import { readFrame } from '../../../src/kel/dialects/index.js';
import { LIMITS } from '../../../src/kel/limits.js';
import { interpret } from '../../../src/kel/report.js';
import { Log } from '../../support/controller.js';
import { witnessKeys } from '../../support/keys.js';

const icp = Log.incept({ witnesses: witnessKeys(2) });
const cbor = icp.interact({ kind: 'CBOR' });
const msgpack = cbor.rotate({ kind: 'MGPK' });
const attachmentsOf = (event: Log) => event.witnessed().toString('latin1', event.raw.length);
const binary = (event: Log) => Buffer.concat([event.raw, Buffer.from(attachmentsOf(event), 'base64url')]);
const join = (...parts: (Buffer | string)[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const sized = (code: string, content: string) =>
  code + numberToBase64(content.length / 4, code.length === 2 ? 2 : 5) + content;

const summary = (parsed: Parsed[]) =>
  parsed.map((each) =>
    'fault' in each ? [each.offset, each.fault.code, each.fault.message] : [each.offset, each.body.raw, each.groups],
  );
const outline = (stream: Buffer) =>
  parseAll(stream).map((each) => {
    const item = interpret(each);
    return 'refusal' in item ? `${item.refusal.code}@${item.offset}` : (each as Frame).version.kind;
  });

describe('count codes', () => {
  const signature = attachmentsOf(icp).slice(4, 92);
  const [aid, number, couple] = [
    icp.aid,
    encodeOrdinal(17),
    `${(icp.witnesses[0] as any).text}0B${signature.slice(2)}`,
  ];
  const group = `${aid}${number}${aid}-AAB${signature}`;
  const named = { sn: 17, said: aid };

  test.for<[string, string, object]>([
    ['-A', `-AAC${signature}${signature}`, { controller: [{ index: 0 }, { index: 0 }] }],
    ['-B', `-BAB${signature}`, { witness: [{ index: 0 }] }],
    ['-C', `-CAB${couple}`, { couples: [{ signer: { transferable: false } }] }],
    ['-C, empty', '-CAA', { couples: [] }],
    ['-D', `-DAB${aid}${number}${aid}${signature}`, { groups: [{ aid, establishment: named }] }],
    [
      '-E',
      `-EAB${number}1AAG2026-01-02T03c04c05d000006p00c00`,
      { firstSeen: { number: 17, timestamp: '2026-01-02T03:04:05.000006+00:00' } },
    ],
    ['-F', `-FAB${group}`, { groups: [{ aid, establishment: named, signatures: [{ index: 0 }] }] }],
    ['-G', `-GAB${number}${aid}`, { sourceSeal: named }],
    ['-H', `-HAB${aid}-AAB${signature}`, { groups: [{ aid, signatures: [{ index: 0 }] }] }],
    ['-I', `-IAB${aid}${number}${aid}`, { groups: [] }],
    ['-J', `-JAB6AABAAA--FAB${group}`, { groups: [] }],
    ['-K', `-KAB6AABAAA--JAB5AABAA-a-CAB${couple}`, { couples: [] }],
    [
      '-L',
      sized('-L', `5AACAA-e-evt-AAB${signature}`),
      { pathed: [{ path: ['e', 'evt'], text: `-AAB${signature}` }], controller: [] },
    ],
    ['-0L', sized('-0L', '4AACA-e-acdc-CAA'), { pathed: [{ path: ['e', 'acdc'], text: '-CAA' }] }],
    ['-V', sized('-V', `-AAB${signature}`), { controller: [{ index: 0 }] }],
    ['-0V', sized('-0V', `-AAB${signature}`), { controller: [{ index: 0 }] }],
    ['-W', sized('-W', `-AAB${signature}`), { controller: [{ index: 0 }] }],
    ['-Z', '-ZAB4BACabcdefgh', { controller: [] }],
    ['-0Z', '-0ZAAAAB7AABAAABabcd', { controller: [] }],
    ['the genus code', `--AAABAA-AAB${signature}`, { controller: [{ index: 0 }] }],
  ])('%s reads alike as text and binary', ([, text, expected]) => {
    for (const attachments of [Buffer.from(text), Buffer.from(text, 'base64url')]) {
      const parsed = parseAll(join(icp.raw, attachments, cbor.signed()));
      expect(parsed).toHaveLength(2);
      expect(readFrame(parsed[0] as Frame).attachments).toMatchObject(expected);
    }
  });

  test('a genus code or a generic group may come before messages', () => {
    expect(outline(join('--AAABAA', '-WAA', icp.signed(), '-WAA', cbor.signed()))).toEqual(['JSON', 'CBOR']);
  });
});

describe('faults', () => {
  const end = icp.raw.length;

  test.for<[string, Buffer, string]>([
    ['junk', join('<html>'), 'not-cesr@0'],
    ['attachments with no message', join(attachmentsOf(icp)), 'not-cesr@0'],
    ['an unknown count code', join(icp.raw, '-zAB'), `malformed-attachment@${end}`],
    ['a signature cut short', icp.signed().subarray(0, -10), `malformed-attachment@${icp.signed().length - 10}`],
    ['pad bits that are not zero', join(icp.raw, '-AABAAZ', 'A'.repeat(85)), `malformed-attachment@${end + 4}`],
    ['a group that overruns its wrapper', join(icp.raw, '-VAC', attachmentsOf(icp)), `malformed-attachment@${end + 8}`],
    ['a body past the limit', join('{"v":"KERI10JSONffffff_"}'), 'too-large@0'],
    ['attachments past the limit', join(icp.raw, '-0V_____'), `too-large@${end + 8}`],
    [
      'groups nested past the limit',
      join(
        icp.raw,
        Array.from({ length: 70 }).reduce<string>((inner) => sized('-V', inner), ''),
      ),
      `too-large@${end + 4 * (LIMITS.nesting + 1)}`,
    ],
    [
      'a size that is too large',
      join(
        icp
          .signed()
          .toString()
          .replace(/JSON0001/, 'JSON0002'),
      ),
      'malformed-body@0',
    ],
    [
      'a version string of another serialization',
      join(icp.signed().toString().replace('JSON', 'CBOR')),
      'malformed-body@0',
    ],
    ['KERI 3.0', join('{"v":"KERIDAACAAJSONAAAl.","t":"icp"}'), 'unsupported-version@0'],
  ])('%s is named at its offset, and the next message is found', ([, bad, fault]) => {
    expect(outline(join(bad, msgpack.signed(), icp.signed()))).toEqual([fault, 'MGPK', 'JSON']);
  });

  test('a stream that breaks off says so', () => {
    for (const length of [10, 100, end + 2, end + 50])
      expect(outline(icp.signed().subarray(0, length))).toEqual([expect.stringMatching(/^truncated@/)]);
  });

  test('bodies that overstate their size cannot make the search quadratic', () => {
    const stream = join('{"v":"KERI10JSON0fffff_"'.repeat(50_000), ' '.repeat(LIMITS.bodyBytes));
    expect(parseAll(stream).length).toBeLessThan(50);
  });
});

test('any chunking parses alike', () => {
  const parts = [
    icp.witnessed(),
    binary(cbor),
    msgpack.witnessed(),
    binary(icp),
    join(icp.raw, sized('-V', attachmentsOf(icp))),
    join('\r\n'),
    join('junk{'),
    icp.signed().subarray(0, 400),
    cbor.raw.subarray(0, 60),
  ];
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom(...parts), { maxLength: 8 }),
      fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 }),
      (chosen, sizes) => {
        const stream = Buffer.concat(chosen);
        const parser = new StreamParser();
        const parsed: Parsed[] = [];
        for (let [at, turn] = [0, 0]; at < stream.length; turn++)
          parsed.push(...parser.push(stream.subarray(at, (at += sizes[turn % sizes.length]!))));
        expect(summary([...parsed, ...parser.end()])).toEqual(summary(parseAll(stream)));
      },
    ),
    { seed: 1, numRuns: 300, examples: [[parts, [1]]] },
  );
});

test('a flushed message is given again only if more attachments follow', () => {
  const parser = new StreamParser();
  const witnessCounts = (parsed: Parsed[]) => parsed.map((each) => readFrame(each as Frame).attachments.witness.length);
  expect([...parser.push(icp.raw), ...parser.flush()]).toEqual([]);
  expect(
    witnessCounts([...parser.push(icp.signed().subarray(icp.raw.length)), ...parser.flush(), ...parser.flush()]),
  ).toEqual([0]);
  expect(witnessCounts([...parser.push(icp.witnessed().subarray(icp.signed().length)), ...parser.flush()])).toEqual([
    2,
  ]);
  expect(parser.end()).toEqual([]);
});

describe('what costs more than its size', () => {
  test('attachments that swallow the messages after them are not searched again without end', () => {
    const swallower = `-FAD0OACDCCAACAA--P${numberToBase64(200_000, 5)}6AABAAA-`;
    expect(parseAll(join(swallower.repeat(16_384))).length).toBeLessThan(100);
  });

  test('a crowd of empty maps or groups is refused', () => {
    const crowded = icp.interact({ kind: 'CBOR', seals: Array.from({ length: 2000 }, () => ({})) });
    expect(outline(crowded.signed())[0]).toBe('too-large@0');
    expect(outline(join(icp.signed(), '-AAA'.repeat(2000)))[0]).toMatch(/^too-large@/);
    expect(outline(icp.interact({ seals: Array.from({ length: 8000 }, () => icp.seal) }).signed())).toEqual(['JSON']);
  });

  test('a message on a socket is given early only a few times', () => {
    const parser = new StreamParser();
    parser.push(icp.signed());
    const given = Array.from({ length: 20 }, () => [...parser.push(join('-BAA')), ...parser.flush()]);
    expect(given.flat()).toHaveLength(LIMITS.earlyDeliveries);
  });

  test('enclosed attachments nest no deeper than others when their codes are changed', () => {
    const nested = Array.from({ length: 4000 }).reduce<string>((inner) => sized('-0L', `6AABAAA-${inner}`), '');
    expect(() => writeFrame(parseAll(join(icp.raw, nested))[0] as Frame, 'cesr2')).toThrow('nest more than');
  });
});
