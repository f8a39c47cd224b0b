import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { LIMITS } from '../../../src/kel/limits.js';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { keys } from '../../support/keys.js';
import { cleanUp, Running, scratchFolder, until } from '../../support/processes.js';
import { newSaid } from '../../support/registry.js';
import { signifyHeaders } from '../../support/signify.js';
import { kliSign } from '../../support/signing.js';
import { serveSite } from '../../support/static-site.js';

const TEXT = 'line one\nline two\n';
const base64 = Buffer.from(TEXT).toString('base64');
const digest = newSaid();
const group = Log.incept({ keys: keys(3), fields: { kt: '2' } });
const anchoring = group
  .rotate()
  .grow(240)
  .interact({ seals: [{ d: digest }] });
const log = anchoring.rotate();
const { aid } = log;
let node: Node;

beforeAll(async () => {
  node = await Node.start();
  await node.submit(log.stream());
  await node.restart();
});
afterAll(cleanUp);

function saved(content: string | Buffer) {
  const path = join(scratchFolder(), 'saved');
  writeFileSync(path, content);
  return path;
}

test('a restarted node finds a past state in each way, under an AID or a DID', async () => {
  const { state } = await node.rpc('kel_state_at', { aid, sn: '00f2' });
  expect(state.d).toBe(anchoring.said);
  for (const choice of [{ said: anchoring.said }, { seal: digest }, { seal: { d: digest } }])
    expect(await node.rpc('kel_state_at', { aid: `did:keri:${aid}`, ...choice })).toEqual({
      state,
      current: false,
      superseded: false,
    });
  const now = await node.rpc('kel_state_at', { aid: `did:webs:a.example:${aid}`, time: new Date().toISOString() });
  expect(now).toMatchObject({ state: { d: log.said }, current: true });
  for (const flags of [
    ['--at', '242'],
    ['--anchor', digest],
  ])
    expect((await node.cli('state', `did:keri:${aid}`, ...flags)).stdout).toMatch(/event +242 [^]*current +no/);
});

test('a DID stands for its AID on the public port and in a search', async () => {
  const did = `did:webs:a.example%3A8443:${aid}`;
  expect((await node.request(`/log?pre=${encodeURIComponent(did)}`)).text).toContain(log.said);
  expect((await node.request(`/oobi/did:keri:${node.aid}`)).status).toBe(200);
  expect((await node.rpc('kel_list', { search: did })).aids).toMatchObject([{ aid }]);
});

test.for<[string, object, string, string]>([
  ['kel_state_at', {}, 'invalid-params', 'give one of'],
  ['kel_state_at', { sn: '0', said: aid }, 'invalid-params', 'give one of'],
  ['kel_state_at', { time: '2026-02-31T00:00:00Z' }, 'invalid-params', 'must be a time'],
  ['kel_state_at', { sn: 'fff' }, 'not-found', 'beyond its log'],
  ['kel_state_at', { aid: 'did:keri:x', sn: '0' }, 'invalid-params', 'is not an AID'],
  ['kel_state_at', { aid: newSaid(), seal: digest }, 'unknown-aid', 'is not known'],
  ['signature_verify', { base64, signatures: ['AAAA'] }, 'malformed-signature', 'wrong length'],
  ['signature_verify', { base64, signatures: [] }, 'unsigned', 'No signature'],
  ['signature_verify', { base64: '€', signatures: [] }, 'invalid-params', 'is not Base64'],
  ['signature_verify', { base64, signatures: [kliSign(log, TEXT)], maxAgeSeconds: 5 }, 'stale', 'not been confirmed'],
])('%s refuses %j as %s', async ([method, params, code, message]) => {
  const { error } = await node.rpcResponse(method, { aid, ...params });
  expect(error).toMatchObject({ data: { code }, message: expect.stringContaining(message) });
});

test('what is signed may be as large as the limit, and no larger', async () => {
  const verify = (bytes: Buffer) =>
    node.rpcResponse('signature_verify', { aid, base64: bytes.toString('base64'), signatures: [kliSign(log, bytes)] });
  expect((await verify(Buffer.alloc(LIMITS.signedBytes))).result.valid).toBe(true);
  expect((await verify(Buffer.alloc(LIMITS.signedBytes + 1))).error.data.code).toBe('too-large');
});

test.for(['a node', 'a file'])('the command checks signatures on %s', async (where) => {
  const source = where === 'a node' ? ['--data-dir', node.dir] : ['--log', saved(log.stream())];
  const verify = async (args: string[], input?: string) => {
    const { code, stdout, stderr } = await keld(['signature', 'verify', aid, ...source, ...args], { input });
    return `${code} ${stdout}${stderr}`;
  };
  const [current, retired] = [kliSign(log, TEXT), kliSign(group, TEXT, [2, 0])];
  expect(await verify(['--text', TEXT], current)).toMatch(/^0 Valid\. /);
  expect(await verify(['--text', `@${saved(TEXT)}`, '--signature', `@${saved(retired)}`, '--at', aid])).toMatch(
    /^0 Valid, but not current/,
  );
  expect(await verify(['--file', saved(TEXT.replaceAll('\n', '\r\n')), '--signature', current])).toMatch(
    /^1 Not valid\. The line endings/,
  );
  expect(await verify(['--text', saved(TEXT), '--signature', saved(current)])).toMatch(/^1 [^]*put @ before it/);
  expect(await verify(['--text', TEXT, '--signature', current.slice(3, 80)])).toMatch(/^2 keld: .*wrong length/);
});

test("the example service takes signify-ts's requests once each, and follows a rotation", async () => {
  let caller = Log.incept();
  const { origin } = await serveSite(() => caller.stream());
  await node.rpc('watch_add', { oobi: `${origin}/oobi/${caller.aid}` });
  const env = { ...process.env, KELD_DATA_DIR: node.dir, PORT: '0' };
  const service = new Running(process.execPath, ['examples/signed-requests/server.js'], { env });
  const url = (await until('the service to listen', () => service.stdout.endsWith('\n') && service.stdout)).trim();
  const call = async (headers: Headers) => {
    const response = await fetch(`${url}/hello?x=1`, { headers });
    const { hello, code } = (await response.json()) as any;
    return `${response.status} ${hello ?? code}`;
  };
  const signedBy = (signer: Log) => signifyHeaders(signer, 'GET', '/hello');
  const headers = signedBy(caller);
  expect([await call(headers), await call(headers)]).toEqual([`200 ${caller.aid}`, '401 replayed']);
  expect([await call(new Headers()), await call(signedBy(Log.incept()))]).toEqual(['401 unsigned', '401 unknown-aid']);
  expect(await call(signedBy(log))).toBe('503 unavailable');

  caller = caller.rotate();
  await node.rpc('kel_state', { aid: caller.aid, maxAgeSeconds: 0 });
  expect([await call(signedBy(caller.prior!)), await call(signedBy(caller))]).toEqual([
    '401 bad-signature',
    `200 ${caller.aid}`,
  ]);
});
