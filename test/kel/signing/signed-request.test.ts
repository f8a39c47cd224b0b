import { expect, test } from 'vitest';
import { type HttpRequest, verifyRequest } from '../../../src/kel/index.js';
import { Log } from '../../support/controller.js';
import { keys } from '../../support/keys.js';
import { signifyHeaders } from '../../support/signify.js';
import { verified } from '../../support/verdicts.js';

const log = Log.incept();

async function outcome(request: Partial<HttpRequest>, { streams = [log.stream()], ...options }: any = {}) {
  const { verifier } = verified(...streams);
  const verdict = await verifyRequest(
    { method: 'POST', url: '/a%20b/c', headers: signifyHeaders(log, 'POST', '/a%20b/c'), ...request },
    { keyState: (aid) => verifier.state(aid), now: Date.now(), ...options },
  );
  return verdict.valid ? verdict.aid : verdict.code;
}

test("it accepts signify-ts's headers, on a Fetch request or a Node one, whatever the host and query", async () => {
  const headers = signifyHeaders(log, 'POST', '/a%20b/c');
  expect(await outcome({ url: 'https://any.example/a%20b/c?x=1', headers })).toBe(log.aid);
  expect(await outcome({ url: '/a%20b/c?x=2', headers: Object.fromEntries(headers) })).toBe(log.aid);
});

test.for([{ method: 'PUT' }, { url: '/a%20b/d' }, { url: '/x/../a%20b/c' }, { url: '//host/a%20b/c' }])(
  'it refuses them for %j',
  async (change) => expect(await outcome(change)).toBe('bad-signature'),
);

test('the time is bounded both ways, in both places that state it', async () => {
  const after = (seconds: number, more = {}) => outcome({}, { now: Date.now() + seconds * 1000, ...more });
  expect(await Promise.all([after(55), after(-55), after(65), after(-65)])).toEqual([
    log.aid,
    log.aid,
    'expired',
    'expired',
  ]);
  expect(await after(200, { toleranceSeconds: 300 })).toBe(log.aid);
  const time = Date.now() + 3_600_000;
  const headers = signifyHeaders(log, 'POST', '/a%20b/c', { time });
  expect([await outcome({ headers }), await outcome({ headers }, { now: time })]).toEqual(['expired', 'expired']);
  await expect(outcome({}, { now: undefined })).rejects.toThrow(TypeError);
});

test('the key must be a current key of the AID, and meet its threshold', async () => {
  const other = signifyHeaders(Object.assign(Log.incept(), { aid: log.aid }), 'POST', '/a%20b/c');
  expect(await outcome({ headers: other })).toBe('bad-signature');
  expect(await outcome({}, { streams: [log.rotate().stream()] })).toBe('bad-signature');
  expect(await outcome({}, { streams: [] })).toBe('unknown-aid');
  expect(await outcome({}, { streams: [log.interact().stream(), log.interact().signed()] })).toBe('duplicitous');
  const ended = log.rotate({ next: [] });
  expect(await outcome({ headers: signifyHeaders(ended, 'POST', '/a%20b/c') }, { streams: [ended.stream()] })).toBe(
    'abandoned',
  );
  const group = Log.incept({ keys: keys(2), fields: { kt: ['1/2', '1'] } });
  const by = (place: number) =>
    outcome({ headers: signifyHeaders(group, 'POST', '/a%20b/c', { place }) }, { streams: [group.stream()] });
  expect([await by(0), await by(1)]).toEqual(['below-threshold', group.aid]);
});

test('a signature must cover the method, the path, the AID and the time', async () => {
  const all = ['@method', '@path', 'signify-resource', 'signify-timestamp'];
  for (const left of all) {
    const headers = signifyHeaders(log, 'POST', '/a%20b/c', { fields: all.filter((each) => each !== left) });
    expect(await outcome({ headers })).toBe('malformed-signature');
  }
});

test.for(['signature', 'signature-input', 'signify-resource', 'signify-timestamp'])(
  '%s must be there, and readable',
  async (name) => {
    const headers = signifyHeaders(log, 'POST', '/a%20b/c');
    for (const junk of ['signify=(', 'signify="0B"', 'x'.repeat(9000)]) {
      headers.set(name, junk);
      expect(await outcome({ headers })).toBe('malformed-signature');
    }
    headers.delete(name);
    expect(await outcome({ headers })).toBe('unsigned');
  },
);
