import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { numberToBase64 } from '../../../src/kel/cesr/base64.js';
import { writeSized } from '../../../src/kel/cesr/group-writer.js';
import { type Frame, parseAll, StreamParser } from '../../../src/kel/cesr/parser.js';
import { writeFrame } from '../../../src/kel/cesr/transcode.js';
import { readSigned } from '../../../src/kel/dialects/index.js';
import { Log } from '../../support/controller.js';
import { witnessKey } from '../../support/keys.js';
import { verified } from '../../support/verdicts.js';

const recoded = (message: Buffer, ...to: [('cesr1' | 'cesr2')?, ('text' | 'binary')?]) =>
  writeFrame(parseAll(message)[0] as Frame, ...to);
const binary = (text: Buffer | string) => Buffer.from(text.toString(), 'base64url');

function wrapped({ raw }: Log) {
  const lead = (3 - (raw.length % 3)) % 3;
  const digits = Buffer.concat([Buffer.alloc(lead), raw]).toString('base64url');
  return writeSized('H', `${4 + lead}B${numberToBase64(digits.length / 4, 2)}${digits}`);
}

describe('streams', () => {
  const first = Log.incept({ witnesses: [witnessKey()] });
  const second = first.interact({ style: 'keri2', kind: 'CBOR' });
  const third = second.rotate({ style: 'native' });
  const attachments = (event: Log) => recoded(event.witnessed(), 'cesr2').toString('latin1', event.raw.length);
  const all = (...form: Parameters<typeof recoded> extends [any, ...infer Rest] ? Rest : never) =>
    third.history.map((event) => recoded(event.witnessed(), ...form));

  const streams: [string, (Buffer | string)[]][] = [
    ["each body's own codes, with no genus code", all()],
    ['2.0 codes, with no genus code', all('cesr2')],
    ['2.0 codes after a genus code', ['-_AAACAA', ...all('cesr2')]],
    ['1.0 codes after a genus code', ['-_AAABAA', ...all('cesr1')]],
    ['a genus code that a joined file outlives', ['-_AAACAA', Log.incept({ style: 'keri2' }).signed(), ...all()]],
    ['binary throughout', [binary('-_AAACAA'), ...all('cesr2', 'binary').slice(0, 2), binary(third.witnessed())]],
    ['large codes', [first.raw, `--CAAA${writeSized('C', attachments(first)).slice(2)}`, ...all().slice(1)]],
    [
      'an override inside a wrapper',
      [
        first.raw,
        writeSized('C', `-_AAABAA${first.witnessed().toString('latin1', first.raw.length)}`),
        ...all().slice(1),
      ],
    ],
    [
      'bodies wrapped, and grouped with their attachments',
      [
        writeSized(
          'A',
          third.history
            .map((event) => writeSized('B', (event === third ? event.raw : wrapped(event)) + attachments(event)))
            .join(''),
        ),
      ],
    ],
  ];

  test.for(streams)('%s', ([, parts]) => {
    expect(verified(...parts)).toMatchObject({ codes: [], states: { [third.aid]: { d: third.said } } });
    const stream = Buffer.concat(parts.map((part) => Buffer.from(part)));
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 90 }), (size) => {
        const parser = new StreamParser();
        const parsed = Array.from({ length: Math.ceil(stream.length / size) }, (_, at) =>
          parser.push(stream.subarray(at * size, (at + 1) * size)),
        );
        expect([...parsed.flat(), ...parser.end()]).toEqual(parseAll(stream));
      }),
      { seed: 1, numRuns: 8, examples: [[1]] },
    );
  });

  test('a genus code is believed, and an unknown one is named', () => {
    expect(verified('-_AAABAA', all('cesr2')[0]!).codes).toEqual(['rejected:malformed-attachment']);
    expect(verified('-_AAADAA').codes).toEqual(['rejected:unsupported-version']);
  });

  test('every kind of attachment survives a change of codes, both ways', () => {
    const endorsement = Log.incept().endorsement(first.raw);
    const full = {
      ...readSigned(first.witnessed()).attachments,
      couples: [witnessKey().couple(first.raw)],
      groups: [endorsement, { ...endorsement, establishment: undefined }],
      sourceSeal: { sn: 70_000, said: first.said },
      firstSeen: { number: 3, timestamp: '2026-01-02T03:04:05.000006+00:00' },
    };
    for (const asReceipts of [false, true]) {
      const message = withAttachments(first.raw, full, { wrapped: true, asReceipts });
      const converted = recoded(message, 'cesr2', 'binary');
      expect(readSigned(converted)).toEqual({ ...readSigned(message), table: 'cesr2' });
      expect(recoded(converted, 'cesr1')).toEqual(message);
    }
  });
});

describe.for(['keri2', 'native'] as const)('traits in %s', (style) => {
  const backer = witnessKey();
  const icp = Log.incept({ style, fields: { c: ['DID'] } });

  test('a rotation may not have those of an inception', () => {
    expect(verified(icp.rotate({ fields: { c: ['EO'] } }).stream()).codes).toEqual(['rejected:bad-traits']);
  });

  test('registrar backers need their seals, and the last trait of the two counts', () => {
    const rotate = (c: string[], seals: object[] = []) => icp.rotate({ adds: [backer], seals, fields: { c } });
    const backed = rotate(['NRB', 'RB'], [{ bi: backer.text, d: icp.said }]);
    expect(verified(rotate(['RB']).stream()).codes).toEqual(['rejected:bad-witnesses']);
    expect(verified(rotate(['RB', 'NRB']).stream()).states[icp.aid]!.c).toEqual(['DID', 'NRB']);
    expect(verified(backed.rotate().stream()).states[icp.aid]).toMatchObject({ s: '2', c: ['DID', 'RB'] });
  });

  test('nested weights read the same', () => {
    const kt = [[{ '1/2': ['1'] }, '1/2'], ['1']];
    const event = Log.incept({ style, keys: [icp.keys[0]!, icp.next[0]!, Log.incept().keys[0]!], fields: { kt } });
    expect(verified(event.signed()).states[event.aid]!.kt).toEqual(kt);
  });
});
