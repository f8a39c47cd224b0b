import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { type Key, keys } from '../../support/keys.js';
import { client, forward, Inbox, mailboxQuery } from '../../support/mail.js';
import { cleanUp } from '../../support/processes.js';

let node: Node;
let sender: Log;
beforeAll(async () => {
  node = await Node.start();
  sender = await client(node);
});
afterAll(cleanUp);

const note = (text: string | number) => `{"v":"ACDC10JSON000000_","2":1.0,"1":"${text}"}`;
const send = (to: Log, text: string | number, topic = '/challenge', via = node, from = sender) =>
  via.post(forward(from, to.aid, topic, note(text)));

/** Has a reader that is let in see a new piece of mail, by when any other reader would have seen it too. */
async function mailReaching(owner: Log, inbox: Inbox, awaited = 0) {
  const control = Inbox.of(node, owner, { '/challenge': 0 });
  await control.opened();
  const before = control.events.length;
  await send(owner, 'secret');
  await control.next(before + 1);
  await inbox.next(awaited);
  await sleep(100);
  control.close();
  inbox.close();
  return inbox.events.filter(({ topic }) => topic === '/challenge').length;
}

test('a query waits, with no headers, for its inception; each post of an event then brings a receipt', async () => {
  const icp = Log.incept({ witnesses: [node.aid] });
  const inbox = Inbox.of(node, icp, { '/receipt': 0, '/replay': 0 });
  await sleep(200);
  expect(inbox.response).toBeUndefined();
  await node.post(icp.signed());
  await node.post(icp.signed());
  const receipt = (await node.receipt(icp.signed())).text;
  expect(await inbox.next(2)).toEqual([0, 1].map((id) => ({ id, topic: '/receipt', data: receipt })));
  expect([inbox.response!.headers['content-type'], inbox.text.slice(0, 13)]).toEqual([
    'text/event-stream',
    'retry: 5000\n\n',
  ]);
  inbox.close();
});

test('a query signed with new keys waits for their rotation', async () => {
  const rot = (await client(node)).rotate();
  const inbox = Inbox.of(node, rot, { '/receipt': 0 });
  await sleep(100);
  await node.post(rot.signed());
  expect((await inbox.next(1))[0]!.data).toContain(rot.said);
  inbox.close();
});

test('forwarded bytes are delivered as sent, survive a crash and a rebuild, and resume by index', async () => {
  const owner = await client(node);
  const large = '-CAA'.repeat(5000);
  expect((await node.post(forward(sender, owner.aid, '/credential', note('é'), large))).status).toBe(204);
  for (const text of [0, 1, 2]) await send(owner, text);
  await node.restart('SIGKILL', () => node.cli('store', 'rebuild'));

  const inbox = Inbox.of(node, owner, { '/challenge': 2, '/credential': 0 });
  await inbox.next(2);
  await send(owner, 3);
  expect(await inbox.next(3)).toEqual([
    { id: 2, topic: '/challenge', data: note(2) },
    { id: 0, topic: '/credential', data: note('é') + large },
    { id: 3, topic: '/challenge', data: note(3) },
  ]);
  const ahead = Inbox.of(node, owner, { '/challenge': 50 });
  expect((await ahead.next(4)).map(({ id }) => id)).toEqual([0, 1, 2, 3]);
  for (const each of [inbox, ahead]) each.close();
});

describe('a forward', () => {
  test('is refused for a recipient that has not chosen this node, and taken once it names it as mailbox', async () => {
    const stranger = Log.incept();
    await node.post(stranger.signed());
    expect(await send(stranger, 1)).toMatchObject({ status: 403, json: { code: 'unknown-recipient' } });
    const role = { cid: stranger.aid, role: 'mailbox', eid: node.aid };
    await node.post(stranger.reply('/end/role/add', role, 1000));
    expect((await send(stranger, 2)).status).toBe(204);
    await node.post(stranger.reply('/end/role/cut', role, 2000));
    expect((await send(stranger, 3)).status).toBe(403);
  });

  test('waits for the log of its sender', async () => {
    const [owner, newcomer] = [await client(node), Log.incept()];
    expect((await send(owner, 'late', '/challenge', node, newcomer)).status).toBe(204);
    const inbox = Inbox.of(node, owner, { '/challenge': 0 });
    await inbox.opened();
    await sleep(100);
    expect(inbox.events).toEqual([]);
    await node.post(newcomer.signed());
    expect(await inbox.next(1)).toMatchObject([{ data: note('late') }]);
    inbox.close();
  });

  test('is refused if forged, too long for clients to read, or with a line break in its topic', async () => {
    const owner = await client(node);
    const forged = Buffer.from(
      forward(sender, owner.aid, '/challenge', note(1)).toString().replace(/.{8}$/, 'AAAAAAAA'),
    );
    expect((await node.post(forged)).json.code).toBe('bad-signature');
    expect((await send(owner, 'x'.repeat(70_000))).status).toBe(413);
    expect((await send(owner, 1, '/a\nevent: b')).json.code).toBe('malformed-field');
  });
});

describe('mail is not read by', () => {
  const topics = { '/challenge': 0 };

  test('a false signature, another AID, or an unknown one', async () => {
    const owner = await client(node);
    const impostor = Object.assign(Object.create(owner), { keys: keys(1) });
    for (const signer of [impostor, sender, Log.incept()]) {
      const inbox = new Inbox(node, mailboxQuery(node, signer, topics, owner));
      expect([await mailReaching(owner, inbox), inbox.response]).toEqual([0, undefined]);
    }
  });

  test('an unsigned query, a stale one, or one meant for another node', async () => {
    const owner = await client(node);
    const query = mailboxQuery(node, owner, topics);
    expect((await node.post(query.subarray(0, query.lastIndexOf('}') + 1))).json.code).toBe('unsigned');
    for (const shift of [-600_000, 600_000]) {
      expect(await node.post(mailboxQuery(node, owner, topics, owner, Date.now() + shift))).toMatchObject({
        status: 403,
        json: { code: 'stale-query' },
      });
    }
    expect((await node.post(mailboxQuery({ aid: sender.aid } as Node, owner, topics))).json.code).toBe(
      'wrong-addressee',
    );
  });

  test('keys that have been rotated out, even on a stream that is already open', async () => {
    const owner = await client(node);
    const open = Inbox.of(node, owner, topics);
    await open.opened();
    const rot = owner.rotate();
    await node.receipt(rot.signed());
    expect(await mailReaching(rot, open)).toBe(0);
    expect(await mailReaching(rot, Inbox.of(node, owner, topics))).toBe(0);
  });

  test('a log that merely lists the key of the owner beside its own', async () => {
    const owner = await client(node);
    const [own] = keys(1) as [Key];
    const thief = Log.incept({ keys: [own, owner.keys[0]!], fields: { kt: '1' } });
    await node.post(thief.signed([own]));
    const signer = Object.assign(Object.create(thief), { keys: [own] });
    expect(await mailReaching(owner, new Inbox(node, mailboxQuery(node, signer, topics, owner)))).toBe(0);
  });
});

test('the mail of a group is read by a member whose log is unknown, or known and since rotated', async () => {
  const [unknown, known] = [Log.incept(), Log.incept()];
  const group = await client(node, { keys: [known.keys[0]!, unknown.keys[0]!] });
  const rotated = known.rotate();
  await node.put(rotated.stream());
  const topics = { '/challenge': 0 };
  expect(await mailReaching(group, new Inbox(node, mailboxQuery(node, unknown, topics, group)), 1)).toBe(1);
  expect(await mailReaching(group, new Inbox(node, mailboxQuery(node, rotated, topics, group)), 2)).toBe(2);
});

test('an operator can open mailboxes to anyone', async () => {
  const open = await Node.start({ args: ['--mailbox-reading', 'open'] });
  const owner = await client(open);
  await send(owner, 'for all', '/challenge', open, owner);
  const inbox = new Inbox(open, mailboxQuery(open, Log.incept(), { '/challenge': 0 }, owner, 0));
  expect(await inbox.next(1)).toMatchObject([{ data: note('for all') }]);
  inbox.close();
});

test('a full mailbox refuses forwards until it is read, goes on receipting, and counts what it drops', async () => {
  const small = await Node.start({ env: { KELD_MAILBOX_COUNT: '3' } });
  let owner = await client(small);
  const statuses = [];
  for (const text of [0, 1, 2, 3]) statuses.push((await send(owner, text, '/challenge', small, owner)).status);
  expect(statuses).toEqual([204, 204, 204, 429]);
  for (let count = 0; count < 5; count++) await small.post((owner = owner.interact()).signed());
  expect((await small.rpc('node_status')).mail.dropped).toBe(3);

  const inbox = Inbox.of(small, owner, { '/receipt': 0, '/challenge': 1 });
  await inbox.opened();
  expect((await send(owner, 4, '/challenge', small, owner)).status).toBe(204);
  expect((await inbox.next(6)).map(({ topic, id }) => topic + id)).toEqual([
    '/receipt2',
    '/receipt3',
    '/receipt4',
    '/challenge1',
    '/challenge2',
    '/challenge3',
  ]);
  inbox.close();
});
