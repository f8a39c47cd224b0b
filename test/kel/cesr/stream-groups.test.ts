import { describe, expect, test } from 'vitest';
import { numberToBase64 } from '../../../src/kel/cesr/base64.js';
import { type Parsed, type ParserOptions, StreamParser } from '../../../src/kel/cesr/parser.js';
import { LIMITS } from '../../../src/kel/limits.js';
import { Log } from '../../support/controller.js';
import { verified } from '../../support/verdicts.js';
import { group, inDomain, join, twoEvents } from './grouping.js';

function parse(chunks: Buffer[], options?: ParserOptions) {
  const parser = new StreamParser(options);
  return [...chunks.flatMap((chunk) => parser.push(chunk)), ...parser.end()];
}
const outlineOf = (parsed: Parsed[]) => parsed.map((each) => ('fault' in each ? each.fault.code : 'message'));
const outline = (...parts: (Buffer | string)[]) => outlineOf(parse([join(...parts)]));
const messages = (stream: Buffer) => parse([stream]).flatMap((each) => ('fault' in each ? each.fault.message : []));
const isRefused = (stream: Buffer) => messages(stream).length > 0;

describe.for(['text', 'binary'] as const)('in %s', (domain) => {
  const [one, two] = [twoEvents('keri1', domain), twoEvents('keri2', domain)];
  const code = (text: string) => inDomain(text, domain);
  const around = (letters: string, parts: Buffer[], error = 0) => group(letters, join(...parts), domain, error);
  const unit = code('AAAA').length;

  // Each stream is one group, with one count that is off by `error`.
  const shapes: [string, Log, (error: number) => Buffer][] = [
    ['-W', one.rot, (error) => around('-W', [one.first, one.second], error)],
    ['-0W', one.rot, (error) => around('-0W', [one.first, one.second], error)],
    ['-W in -W', one.rot, (error) => around('-W', [one.first, around('-W', [one.second], error)])],
    ['-A', two.rot, (error) => around('-A', [two.first, two.second], error)],
    ['--A', two.rot, (error) => around('--A', [two.first, two.second], error)],
    ['-A in -A', two.rot, (error) => around('-A', [two.first, around('-A', [two.second], error)])],
    ['the first -B', two.rot, (error) => around('-A', [around('-B', [two.first], error), around('-B', [two.second])])],
    ['the last --B', two.rot, (error) => around('-A', [around('-B', [two.first]), around('--B', [two.second], error)])],
    ['-A with 1.0 codes', one.rot, (error) => around('-A', [code('-_AAABAA'), one.first, one.second], error)],
  ];

  describe.for(shapes)('%s', ([, tip, write]) => {
    const whole = write(0);

    test('is read when its count is exact', () => {
      expect(verified(whole)).toMatchObject({ codes: [], states: { [tip.aid]: { d: tip.said } } });
    });

    test('is refused wherever it is cut', () => {
      const lengths = Array.from({ length: whole.length - 1 }, (_, at) => at + 1);
      expect(lengths.filter((length) => !isRefused(whole.subarray(0, length)))).toEqual([]);
    });

    test('is refused when its count is too small or too large', () => {
      const errors = Array.from({ length: 100 }, (_, at) => [at + 1, -at - 1]).flat();
      expect(errors.filter((error) => !isRefused(write(error)))).toEqual([]);
    });

    test('parses alike at every split', () => {
      const summary = (parsed: Parsed[]) =>
        JSON.stringify(parsed.map((each) => [each.offset, 'fault' in each ? each.fault.message : each.groups]));
      for (const stream of [whole, write(-1), write(1)]) {
        const expected = summary(parse([stream]));
        for (let at = 1; at < stream.length; at++) {
          expect(summary(parse([stream.subarray(0, at), stream.subarray(at)]))).toBe(expected);
        }
        expect(summary(parse([...stream].map((byte) => Buffer.of(byte))))).toBe(expected);
      }
    });
  });

  test('a cut between two events says how much is missing', () => {
    const cut = around('-A', [two.first, two.second]).subarray(0, -two.second.length);
    expect(outline(cut)).toEqual(['message', 'truncated']);
    expect(messages(cut)).toEqual([
      `The stream ends inside the group "-A" at byte 0: ${two.second.length} of its ${two.first.length + two.second.length} bytes are missing.`,
    ]);
  });

  test('a message that crosses the end of its group is refused, and the next is found', () => {
    expect(outline(around('-A', [two.first], -1), two.second)).toEqual(['malformed-attachment', 'message']);
    expect(outline(around('-A', [two.first], 1), two.second)).toEqual(['message', 'malformed-attachment']);
  });

  test('attachments past the end of the group do not belong to its message', () => {
    const { raw } = two.icp;
    expect(verified(around('-B', [raw]), two.first.subarray(raw.length)).codes).toEqual([
      'rejected:unsigned',
      'rejected:not-cesr',
    ]);
  });

  test('-B holds one whole message', () => {
    expect(outline(around('-B', [two.first, two.second]))).toEqual(['message', 'malformed-attachment']);
    expect(outline(code('-BAA'), two.first)).toEqual(['malformed-attachment', 'message']);
    expect(outline(around('-B', [two.first], 1))).toEqual(['truncated']);
  });

  test('a generic group of attachments is counted too', () => {
    const attachments = one.first.subarray(one.icp.raw.length);
    const stream = (error: number) => join(one.icp.raw, around('-W', [attachments], error));
    expect(outline(stream(0), one.second)).toEqual(['message', 'message']);
    expect(outline(stream(1))).toEqual(['truncated']);
    expect(outline(stream(-1), one.second)).toEqual(['malformed-attachment', 'message']);
    expect(outline(stream(one.second.length / unit), one.second)).toEqual(['malformed-attachment', 'message']);
  });

  test('a genus code ends with its group', () => {
    const overridden = around('-A', [code('-_AAABAA'), one.icp.raw]);
    expect(outline(code('-_AAACAA'), overridden, two.first)).toEqual(['message', 'message']);
  });

  test('a 2.0 stream that starts with a group may be joined to a 1.0 one', () => {
    expect(outline(one.first, code('-_AAACAA'), around('-A', [two.first]))).toEqual(['message', 'message']);
  });

  test('a wrapped body must fill its group', () => {
    const digits = two.icp.raw.toString('base64url');
    const wrapped = (error: number) =>
      around('-H', [code(`4B${numberToBase64(digits.length / 4 + error, 2)}${digits}`)]);
    expect([-1, 0, 1].map((error) => outline(wrapped(error))[0])).toEqual([
      'malformed-body',
      'message',
      'malformed-body',
    ]);
  });

  describe('a 1.0 selector in a 2.0 stream', () => {
    const genus = code('-_AAACAA');
    const attachments = two.first.subarray(two.icp.raw.length);
    const digits = two.icp.raw.toString('base64url');

    test.for<[string, Buffer[]]>([
      ['after a message', [genus, two.first, code('-0AAAAAA')]],
      ['around messages', [genus, around('-0A', [two.first])]],
      ['around messages, with no genus code', [around('-0B', [two.first])]],
      ['on a 1.0 group of messages', [genus, around('-0W', [one.first])]],
      ['around attachments', [two.icp.raw, around('-0C', [attachments])]],
      ['among attachments', [two.icp.raw, around('-C', [around('-0K', [attachments.subarray(unit)])])]],
      ['around a body', [around('-0H', [code(`4B${numberToBase64(digits.length / 4, 2)}${digits}`)])]],
      [
        'on the 1.0 attachments of a later 2.0 body',
        [genus, two.first, two.rot.raw, around('-0V', [one.second.subarray(one.rot.raw.length)])],
      ],
    ])('is refused %s', ([, parts]) => {
      expect(messages(join(...parts))[0]).toContain('has the selector of CESR 1.0');
    });
  });
});

describe('groups', () => {
  const { icp, rot, first, second } = twoEvents('keri2');

  test('of 4,096 quadlets are not taken for the 1.0 genus code', () => {
    const filler = '-AAA'.repeat(4096 - (first.length + second.length) / 4);
    const stream = join('-_AAACAA', group('--A', join(filler, first, second)));
    expect(stream.toString('latin1', 8, 16)).toBe('--AAABAA');
    expect(outline(stream)).toEqual(['message', 'message']);
    expect(outline(stream.subarray(0, -second.length))).toEqual(['message', 'truncated']);
  });

  test('nest no deeper than the limit', () => {
    const nested = (depth: number) =>
      Array.from({ length: depth }).reduce<Buffer>((inner) => group('-A', inner), first);
    expect(outline(nested(LIMITS.nesting))).toEqual(['message']);
    expect(outline(nested(LIMITS.nesting + 1))).toEqual(['too-large', 'message']);
  });

  test('do not count what a file has gained in white space', () => {
    const edited = (event: Log) =>
      `${JSON.stringify(JSON.parse(event.raw.toString()), null, 2)}\r\n${event.signed().toString('latin1', event.raw.length).replace(/.{30}/g, '$&\n')}\n`;
    const mended = (error: number) => {
      const counter = group('-A', join(first, second), 'text', error).subarray(0, 4);
      return outlineOf(parse([join(counter, '\n', edited(icp), edited(rot))], { onMend: () => undefined }));
    };
    expect([0, 1, -1].map(mended)).toEqual([
      ['message', 'message'],
      ['message', 'message', 'truncated'],
      ['message', 'malformed-attachment'],
    ]);
  });

  test('give a message on a socket as soon as its own group ends, and no sooner', () => {
    const parser = new StreamParser();
    const stream = group('-B', join(first, '-LAA'));
    expect([...parser.push(stream.subarray(0, -4)), ...parser.flush()]).toEqual([]);
    expect(outlineOf(parser.push(stream.subarray(-4)))).toEqual(['message']);
  });

  test('of typed seals are attachments in 2.0, though 1.0 has their letter for messages', () => {
    const [frame] = parse([join(first, group('-W', join(`YCESRCAA${icp.said}`)))]);
    expect(frame).toMatchObject({ groups: [{}, { kind: 'typedSeals' }] });
  });
});

test('a 2020 message may leave its count out, but may not have more signatures than it counts', () => {
  const draft = Log.incept({ style: 'kid2020' });
  const signature = draft.signed().subarray(draft.raw.length + 4);
  expect(outline(draft.raw, signature, signature)).toEqual(['message']);
  expect(outline(draft.signed(), signature)).toEqual(['message', 'not-cesr']);
});
