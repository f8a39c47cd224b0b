import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { Verifier, verifyStream } from '../../src/kel/index.js';
import { Log } from '../support/controller.js';
import { witnessKeys } from '../support/keys.js';

const log = Log.incept().grow(2);
const bytes = Buffer.concat([log.stream(), Buffer.from(' '.repeat(4 - (log.stream().length % 4)))]);
const within = Uint8Array.from([...Buffer.from('junk'), ...bytes, ...Buffer.from('junk')]).buffer;
const shared = new SharedArrayBuffer(bytes.length);
new Uint8Array(shared).set(bytes);

test.for<[string, any]>([
  ['a string', bytes.toString()],
  ['an ArrayBuffer', Uint8Array.from(bytes).buffer],
  ['a SharedArrayBuffer', shared],
  ["another frame's ArrayBuffer", runInNewContext('Uint8Array.from(bytes).buffer', { bytes })],
  ['a DataView of part of a buffer', new DataView(within, 4, bytes.length)],
  ['a Uint32Array', new Uint32Array(within, 4, bytes.length / 4)],
])('a stream may be %s', ([, stream]) => {
  expect(verifyStream(stream)).toMatchObject({ states: { [log.aid]: { d: log.said } }, problems: [] });
});

test.for<[string, any]>([
  ['Undefined', undefined],
  ['Null', null],
  ['Number', 7],
  ['Array', [bytes]],
  ['Object', { length: Infinity }],
  ['Blob', new Blob([bytes])],
  ['Promise', Promise.resolve(bytes)],
])('%s is refused by name', ([name, stream]) => {
  expect(() => verifyStream(stream)).toThrow(new RegExp(`must be a string.*, not ${name}\\.`));
  expect(() => new Verifier().write(stream)).toThrow(TypeError);
});

test('statuses tell a forked log and an unreceipted one from a sound one', () => {
  const [forked, waiting] = [Log.incept(), Log.incept({ witnesses: witnessKeys(1) })];
  const streams = [log.stream(), forked.interact().stream(), forked.interact().signed(), waiting.signed()];
  expect(verifyStream(Buffer.concat(streams)).statuses).toEqual({
    [log.aid]: 'verified',
    [forked.aid]: 'duplicitous',
    [waiting.aid]: 'awaiting-receipts',
  });
});

test.for(['JSON', 'CBOR', 'MGPK'] as const)('text in %s keeps a byte-order mark that it starts with', (kind) => {
  const c = [`\ufeff${'x'.repeat(300)}`];
  const marked = Log.incept({ kind, fields: { c } });
  expect(verifyStream(marked.signed()).states[marked.aid]?.c).toEqual(c);
});
