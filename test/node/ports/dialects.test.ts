import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { withAttachments } from '../../../src/kel/cesr/attachment-writer.js';
import { type Frame, parseAll } from '../../../src/kel/cesr/parser.js';
import { writeFrame } from '../../../src/kel/cesr/transcode.js';
import { readFrame, readSigned } from '../../../src/kel/dialects/index.js';
import { writeBody } from '../../../src/kel/dialects/keri1/write.js';
import { formatTime } from '../../../src/kel/time.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { connected, holdAll, startPeer } from '../../support/pool.js';
import { cleanUp } from '../../support/processes.js';
import { exchange } from '../../support/sockets.js';
import { STYLE_NAMES, STYLES } from '../../support/styles.js';
import { verified } from '../../support/verdicts.js';

let first: Node, second: Node, watcher: Node;
const tips: Log[] = [];

afterAll(cleanUp);
beforeAll(async () => {
  first = await startPeer();
  second = await startPeer({ peers: [first] });
  watcher = await startPeer({ peers: [second], args: ['--role', 'watcher', '--watch', 'all', '--attest'] });
  await connected(second, 2);
});

describe.for(STYLE_NAMES)('a log in %s', (style) => {
  const { dialect } = STYLES[style];

  test('is receipted in its own dialect, gossiped, watched, attested and served', async () => {
    const tip = Log.incept({ style, witnesses: [first.aid, second.aid] })
      .interact()
      .rotate();
    for (const event of tip.history) {
      const receipt = readSigned((await first.receipt(event.signed())).bytes);
      expect(receipt).toMatchObject({
        message: { kind: 'receipt', said: event.said },
        attachments: { couples: { length: 1 } },
      });
      expect(receipt.message.raw).toEqual(dialect.writeReceipt(event));
      expect(receipt.table).toBe((dialect.receiptCodes ?? dialect.codes).table);
      await holdAll([first, second, watcher], event, 2);
    }
    tips.push(tip);
    expect(await watcher.state(tip.aid)).toMatchObject({ status: 'verified', verified: { dialect: dialect.name } });
    expect(verified((await second.request(`/oobi/${tip.aid}/witness`)).bytes)).toMatchObject({
      codes: [],
      states: { [tip.aid]: { s: '2' } },
    });
    expect(JSON.stringify(await watcher.rpc('attest_issue', { aid: tip.aid }))).toContain(`did:keri:${tip.aid}`);
    const receipts = (await first.request(`/receipts?pre=${tip.aid}&sn=0`)).bytes;
    expect(verified(tip.history[0]!.signed(), receipts).codes).toEqual([]);

    const notice = (await first.request(`/ksn?pre=${tip.aid}`)).bytes;
    const noticeDialect = { kid2020: 'kid2021', 'keri1-oldpad': 'keri1' }[dialect.name as string] ?? dialect.name;
    expect(readSigned(notice).message).toMatchObject({ dialect: { name: noticeDialect }, notice: { said: tip.said } });
    expect(verified(notice).counts.accepted).toBe(1);
  });
});

test('a late node syncs them all, and they outlast a rebuild', async () => {
  const late = await startPeer({ peers: [first], args: ['--role', 'watcher', '--watch', 'all'] });
  expect(tips).toHaveLength(STYLE_NAMES.length);
  for (const tip of tips) await holdAll([late], tip, 2);
  await late.restart('SIGTERM', () => late.cli('store', 'rebuild'));
  for (const tip of tips)
    expect(await late.state(tip.aid)).toMatchObject({ status: 'verified', verified: { d: tip.said } });
});

test('a witness answers in the version that the client spoke', async () => {
  const client = Log.incept({ witnesses: [first.aid] });
  const asTwo = writeFrame(parseAll(client.signed())[0] as Frame, 'cesr2');
  const [two, one] = [await first.receipt(asTwo), await first.receipt(client.signed())];
  expect([two.text, two.headers.get('content-type')]).toEqual([expect.stringMatching(/}-MA/), 'application/cesr']);
  expect([one.text, one.headers.get('content-type')]).toEqual([
    expect.stringMatching(/}-CAB/),
    'application/json+cesr',
  ]);

  expect((await first.request('/oobi')).text).toMatch(/^{[^}]*}-VA/);
  expect((await first.request('/oobi?version=2')).text).toMatch(/^-_AAACAA{[^}]*}-CA/);

  for (const [route, dialect] of [
    ['ksn', 'keri2'],
    ['logs', 'keri1'],
  ]) {
    const fields = {
      t: 'qry',
      d: '',
      i: client.aid,
      dt: formatTime(Date.now()),
      r: route,
      rr: '',
      q: { i: client.aid, src: first.aid },
    };
    const raw = writeBody(fields, { major: 2 });
    const query = withAttachments(raw, { groups: [client.endorsement(raw)] }, STYLES.keri2.dialect);
    const [answer] = parseAll(await exchange(first.info.tcp!, query));
    expect(readFrame(answer as Frame)).toMatchObject({ table: 'cesr2', message: { dialect: { name: dialect } } });
  }
});

test('an operator can switch dialects off', async () => {
  const node = await Node.start({ env: { KELD_DIALECTS_OFF: 'kid2020,keri2' } });
  const receipt = (style: 'kid2020' | 'native' | 'kid2021') =>
    node.receipt(Log.incept({ style, witnesses: [node.aid] }).signed());
  expect(await receipt('kid2020')).toMatchObject({ status: 403, json: { code: 'dialect-off' } });
  expect((await receipt('native')).status).toBe(403);
  expect((await receipt('kid2021')).status).toBe(200);
});
