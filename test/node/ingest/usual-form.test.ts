import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { parseAll } from '../../../src/kel/cesr/parser.js';
import { digestOf } from '../../../src/kel/cesr/primitives.js';
import { readUsualEvent } from '../../../src/kel/dialects/keri1/usual-form.js';
import { interpret } from '../../../src/kel/report.js';
import { StreamReader } from '../../../src/node/ingest/stream-reader.js';
import { indexed, Log } from '../../support/controller.js';
import { keys, witnessKeys } from '../../support/keys.js';
import { STYLE_NAMES } from '../../support/styles.js';

const witnesses = witnessKeys(2);
const icp = Log.incept({ witnesses, keys: keys(2) });
const delegate = Log.incept({ delegator: icp });
const digestSeal = { d: icp.said };
const replayed = (event: Log) =>
  withAttachments(
    event.raw,
    {
      controller: [indexed(event.keys[0]!, event.raw, 0, 0)],
      couples: [witnesses[0]!.couple(event.raw)],
      firstSeen: { number: 7, timestamp: '2024-01-02T03:04:05.000006+00:00' },
    },
    { wrapped: true },
  );
const USUAL = [
  icp.witnessed(),
  icp.rotate().signed(),
  delegate.signed(),
  icp.interact({ seals: [] }).witnessed(),
  icp.grow(17).signed(),
  icp.interact({ seals: [digestSeal, delegate.seal, icp.grow(17).seal] }).witnessed(),
  icp.interact({ seals: [{ other: 'data' }] }).signed(),
  replayed(icp.interact()),
];

/** As text, which is far quicker to compare. */
const shown = (value: unknown) =>
  JSON.stringify(value, function (label, each) {
    const own = this[label];
    if (own instanceof Uint8Array) return Buffer.from(own).toString('base64');
    return label === 'dialect' ? each.name : own instanceof Error ? { ...own, message: own.message } : each;
  });

function expectAsParsed(stream: Buffer) {
  const [reader, pieces] = [new StreamReader(stream, Infinity), parseAll(stream)];
  expect(shown([[...reader.slices()].flat(), reader.bodies])).toBe(
    shown([pieces.map(interpret), pieces.filter(({ body }) => body).length]),
  );
}

/** Gives a changed body its size and its SAID again, or nearly every change would fail on those alone. */
function resealed(body: string) {
  const sized = body.slice(0, 16) + body.length.toString(16).padStart(6, '0') + body.slice(22);
  const withSaid = (said: string) => Buffer.from(sized.slice(0, 40) + said + sized.slice(84), 'latin1');
  return withSaid(digestOf(withSaid('#'.repeat(44))));
}

const characters = fc.constantFrom(...'0afABEPQZ-_{}[]",\\ \n\xe9', '');
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(1), characters), { minLength: 1, maxLength: 2 });
const edited = (bytes: Buffer, changes: [number, number, string][]) =>
  changes.reduce((text, [place, cut, put]) => {
    const at = place % text.length;
    return text.slice(0, at) + put + text.slice(at + cut);
  }, bytes.toString('latin1'));

test('the usual forms are matched, and read as the parser reads them, in a stream of any length', () => {
  expect(USUAL.map((message) => readUsualEvent(message)?.end)).toEqual(USUAL.map(({ length }) => length));
  expectAsParsed(Buffer.concat(Array(20).fill(USUAL).flat()));
});

test.for(STYLE_NAMES)('a log in %s, and a fault after it, are read at their places among usual events', (style) => {
  expectAsParsed(Buffer.concat([...USUAL, Log.incept({ style }).grow(2).stream(), Buffer.from('junk'), ...USUAL]));
});

test('a stream that is changed or cut anywhere is read as the parser reads it', () => {
  const message = fc.constantFrom(...USUAL);
  fc.assert(
    fc.property(message, message, edits, fc.option(fc.nat(2000), { freq: 2 }), (first, second, changes, end) =>
      expectAsParsed(Buffer.from(edited(Buffer.concat([first, second]), changes).slice(0, end ?? undefined), 'latin1')),
    ),
    { seed: 1, numRuns: 3000 },
  );
});

test('a changed body whose SAID holds is read as the parser reads it', () => {
  let matched = 0;
  fc.assert(
    fc.property(fc.constantFrom(...USUAL), edits, (message, changes) => {
      const { raw } = readUsualEvent(message)!.signed.message;
      const changed = Buffer.concat([resealed(edited(raw, changes)), message.subarray(raw.length)]);
      if (readUsualEvent(changed)) matched++;
      expectAsParsed(changed);
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(matched).toBeGreaterThan(300);
});
