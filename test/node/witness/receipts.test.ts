import { connect } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { LIMITS } from '../../../src/kel/limits.js';
import { writeReceipt } from '../../../src/kel/dialects/keri1/write.js';
import { Log } from '../../support/controller.js';
import { asRequest, keld, Node } from '../../support/keld.js';
import { keys, witnessKey } from '../../support/keys.js';
import { client, Inbox } from '../../support/mail.js';
import { cleanUp, until } from '../../support/processes.js';
import { verified } from '../../support/verdicts.js';

let node: Node;
beforeAll(async () => {
  node = await Node.start();
});
afterAll(cleanUp);

const entries = async () => (await node.rpc('node_status')).store.entries;

test('a receipt is rct, one count code and one couple; a repeat gets the same', async () => {
  const icp = Log.incept({ witnesses: [node.aid] });
  const [first, again] = [await node.receipt(icp.signed()), await node.receipt(icp.signed())];
  expect([first.status, first.headers.get('content-type')]).toEqual([200, 'application/json+cesr']);
  expect(first.text).toMatch(
    new RegExp(
      `^\\{"v":"KERI10JSON000091_","t":"rct","d":"${icp.said}","i":"${icp.aid}","s":"0"\\}-CAB${node.aid}0B.{86}$`,
    ),
  );
  expect(again.text).toBe(first.text);
  expect(verified(icp.signed(), first.bytes).tip(icp)).toBe(icp.said);
});

test('four rivals sent at once get one receipt between them, also after a crash, and the proof stands alone', async () => {
  const icp = await client(node);
  const rivals = [1, 2, 3, 4].map(() => icp.interact());
  const race = () => Promise.all(rivals.map((rival) => node.receipt(rival.signed())));
  const answers = await race();
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409]);
  const winner = rivals[answers.findIndex(({ status }) => status === 200)]!;
  for (const { json } of answers.filter(({ status }) => status === 409))
    expect(json).toMatchObject({ code: 'duplicity', held: winner.said });

  await node.restart('SIGKILL');
  expect((await race()).map(({ text }) => text)).toEqual(answers.map(({ text }) => text));
  expect(await node.state(icp.aid)).toMatchObject({ status: 'duplicitous', head: { d: winner.said } });
  const proofs = await node.rpc('kel_duplicity', { aid: icp.aid });
  expect(proofs).toMatchObject(
    Array(3).fill({ aid: icp.aid, sn: '1', saids: [winner.said, expect.any(String)], witnesses: [] }),
  );
  const { code, stdout } = await keld(['verify', '-', '--json'], { input: Buffer.from(proofs[0].base64, 'base64') });
  expect([code, JSON.parse(stdout).problems]).toMatchObject([1, [{ aid: icp.aid, sn: '1', verdict: 'duplicitous' }]]);
});

describe.for(['/receipts', '/'])('POST %s refuses, and stores nothing of', (path) => {
  test.for<[string, (icp: Log) => Buffer, number, string]>([
    ['an event signed by an unrelated key', (icp) => icp.interact({ keys: keys(1) }).signed(), 400, 'bad-signature'],
    ['a known event under a false signature', (icp) => icp.signed(keys(1)), 400, 'bad-signature'],
    ['a rotation to an uncommitted key', (icp) => icp.rotate({ keys: keys(1) }).signed(), 400, 'uncommitted-keys'],
    ['an event with no signature', (icp) => icp.interact().raw, 400, 'unsigned'],
    [
      'an altered event',
      (icp) => Buffer.from(icp.interact().signed().toString().replace('"s":"1"', '"s":"2"')),
      400,
      'wrong-said',
    ],
    ['a broken attachment', (icp) => icp.interact().signed().subarray(0, -4), 400, 'truncated'],
    ['something that is not KERI', () => Buffer.from('{"hello":1}'), 400, 'not-cesr'],
    ['an oversize body', () => Buffer.alloc(LIMITS.bodyBytes + 1, 'x'), 413, 'too-large'],
  ])('%s', async ([, make, status, code]) => {
    const message = make(await client(node));
    const before = await entries();
    expect(await node.post(message, path)).toMatchObject({
      status,
      json: { code, message: expect.stringMatching(/\w.*\.$/) },
    });
    expect(await entries()).toBe(before);
  });

  test('an indented body, a wrong type, or a missing header', async () => {
    const event = (await client(node)).interact();
    const { headers, ...rest } = asRequest(event.signed());
    const body = JSON.stringify(JSON.parse(event.raw.toString()), null, 2);
    expect(await node.request(path, { ...rest, headers, body })).toMatchObject({
      status: 400,
      json: { code: 'white-space' },
    });
    expect(
      (await node.request(path, { ...rest, headers: { ...headers, 'content-type': 'application/json' } })).status,
    ).toBe(406);
    expect((await node.request(path, { ...rest, headers: { 'content-type': 'application/cesr+json' } })).status).toBe(
      412,
    );
    expect((await node.state(event.aid)).head.s).toBe('0');
  });
});

test('an event that does not list this witness is refused by /receipts, and kept unsigned by POST /', async () => {
  const stranger = Log.incept();
  expect(await node.receipt(stranger.signed())).toMatchObject({ status: 400, json: { code: 'not-a-witness' } });
  expect((await node.rpcResponse('kel_state', { aid: stranger.aid })).error.data.code).toBe('unknown-aid');
  expect((await node.post(stranger.signed())).status).toBe(204);
  expect((await node.request(`/log?pre=${stranger.aid}`)).text).not.toContain('-BAB');
});

test('an early event gets 202 and no signature, waits through a restart, and is then receipted to the mailbox', async () => {
  const icp = await client(node);
  const early = icp.interact().interact();
  expect(await node.receipt(early.signed())).toMatchObject({ status: 202, text: '' });
  await node.restart('SIGKILL');
  expect((await node.receipt(early.prior!.signed())).status).toBe(200);
  const inbox = Inbox.of(node, icp, { '/receipt': 0 });
  expect(await inbox.next(1)).toMatchObject([{ id: 0, data: expect.stringContaining(early.said) }]);
  inbox.close();
});

test('members of a group may each send their own signature', async () => {
  const icp = Log.incept({ keys: keys(2), witnesses: [node.aid] });
  expect((await node.receipt(icp.signed([icp.keys[0]!]))).status).toBe(202);
  expect((await node.receipt(icp.signed([icp.keys[1]!]))).status).toBe(200);
});

test('a recovery is receipted, and the event that it supersedes no longer is', async () => {
  const icp = await client(node);
  const [stolen, recovery] = [icp.interact(), icp.rotate()];
  expect([(await node.receipt(stolen.signed())).status, (await node.receipt(recovery.signed())).status]).toEqual([
    200, 200,
  ]);
  for (const event of [stolen, icp.interact()]) {
    expect(await node.receipt(event.signed())).toMatchObject({
      status: 409,
      json: { code: 'superseded', held: recovery.said },
    });
  }
  const replay = verified((await node.request(`/oobi/${icp.aid}`)).bytes);
  expect(replay).toMatchObject({ codes: [], counts: { accepted: 3 }, states: { [icp.aid]: { d: recovery.said } } });
});

test('receipts of other witnesses are gathered, and served by number or SAID', async () => {
  const other = witnessKey();
  const icp = await client(node, { witnesses: [other, node.aid] });
  expect((await node.post(withAttachments(writeReceipt(icp), {}), '/')).status).toBe(200);
  expect((await node.post(icp.interact().receipt(other).fill(writeReceipt(icp), 0, 145))).json.code).toBe(
    'bad-signature',
  );
  expect(await node.post(icp.receipt(other))).toMatchObject({ status: 200, text: '' });
  await node.put(icp.grow(500).stream());

  const byNumber = await node.request(`/receipts?pre=${icp.aid}&sn=0`);
  expect(byNumber.text).toMatch(/\}-BACAA.{86}AB.{86}$/);
  expect((await node.request(`/receipts?pre=${icp.aid}&said=${icp.said}`)).text).toBe(byNumber.text);
  for (const [query, status] of [
    ['sn=501', 404],
    [`said=${Log.incept().said}`, 404],
    ['sn=x', 400],
    ['', 400],
  ] as const) {
    expect((await node.request(`/receipts?pre=${icp.aid}&${query}`)).status).toBe(status);
  }
});

test('endorsements by strangers cannot swell an event', async () => {
  const icp = await client(node);
  for (const size of [20, 20, 500]) {
    const stranger = Log.incept({ keys: keys(size) });
    await node.put(stranger.signed(), withAttachments(writeReceipt(icp), { groups: [stranger.endorsement(icp.raw)] }));
  }
  expect((await node.request(`/log?pre=${icp.aid}`)).text.match(/-DA./g)).toContain('-DAU');
  expect((await node.request(`/log?pre=${icp.aid}`)).bytes.length).toBeLessThan(8000);
});

test('PUT takes a stream in any serialization and domain, and names what it refuses', async () => {
  const icp = Log.incept({ witnesses: [node.aid], kind: 'CBOR' });
  const ixn = icp.interact({ kind: 'MGPK' });
  const binary = Buffer.concat([ixn.raw, Buffer.from(ixn.signed().toString('latin1', ixn.raw.length), 'base64url')]);
  expect((await node.put(binary, icp.signed())).status).toBe(204);
  const [forged, good] = [ixn.interact({ keys: keys(1) }), ixn.interact()];
  const answer = await node.put(forged.signed(), good.signed());
  expect(answer).toMatchObject({
    status: 400,
    json: { code: 'bad-signature', counts: { accepted: 1, rejected: 1 }, problems: [{ offset: 0, sn: '2' }] },
  });
  expect((await node.request(`/log?pre=${icp.aid}`)).bytes.includes(ixn.raw)).toBe(true);
  expect((await node.put()).status).toBe(400);
});

test('a connection stays open after a bare 204, and takes a header line of 64 KiB', async () => {
  const icp = Log.incept({ keys: keys(700), witnesses: [node.aid] });
  const { headers, body } = asRequest(icp.signed());
  const socket = connect(Number(new URL(node.info.http).port), '127.0.0.1');
  let received = '';
  socket.on('data', (chunk) => (received += chunk));
  for (const path of ['/', '/receipts']) {
    received = '';
    const lines = Object.entries({ host: 'x', ...headers, 'content-length': body.length }).map(
      ([name, value]) => `${name}: ${value}\r\n`,
    );
    socket.write(`POST ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`);
    await until('a response', () => received.includes('\r\n\r\n'));
    expect(received).toMatch(path === '/' ? /^HTTP\/1.1 204[^]*Keep-Alive: timeout=600\r\n\r\n$/ : /^HTTP\/1.1 200/);
    expect(received).not.toMatch(/chunked/i);
  }
  socket.destroy();
});
