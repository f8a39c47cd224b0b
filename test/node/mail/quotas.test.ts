import { afterAll, afterEach, beforeEach, expect, test } from 'vitest';
import { Mailboxes, type Sender } from '../../../src/node/mail/mailboxes.js';
import { Store } from '../../../src/store/store.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

const DAY = 86_400_000;
let [store, now] = [undefined as unknown as Store, 0];
let mailboxes: Mailboxes;
beforeEach(async () => {
  store = await Store.open(scratchFolder());
  now = 0;
  mailboxes = new Mailboxes(store.mail, { 'mailbox-count': 100, 'mailbox-bytes': 1000, 'mailbox-days': 2 }, () => now);
});
afterEach(() => store.close());
afterAll(cleanUp);

const put = (topic: string, size = 1, sender: Sender = /^\/re/.test(topic) ? 'node' : 'kept') =>
  mailboxes.put('owner', topic, Buffer.alloc(size, 'x'), sender)?.code ?? 'stored';
const indexes = (topic: string) => mailboxes.read('owner', new Map([[topic, 0]]), Infinity).map(({ index }) => index);

test('mail expires, and its numbering does not', () => {
  put('/challenge');
  now = DAY;
  put('/challenge');
  now = 2 * DAY + 1;
  expect(indexes('/challenge')).toEqual([1]);
  now = 10 * DAY;
  put('/challenge');
  expect([indexes('/challenge'), mailboxes.dropped, store.mail.topic('owner', '/challenge').bytes]).toEqual([
    [2],
    2,
    1,
  ]);
});

test('a store that went back in time numbers new mail above all that clients may have read', () => {
  const from = (number: number, topic = '/challenge') =>
    mailboxes
      .read('owner', mailboxes.open('owner', new Map([[topic, number]]), true), Infinity)
      .map(({ index }) => index);
  put('/challenge');
  put('/challenge');
  store.mail.numberFrom(5000);
  const waiting = mailboxes.open('owner', new Map([['/challenge', 4]]), true);
  expect([from(1), from(2), from(4)]).toEqual([[1], [], []]);
  put('/challenge');
  put('/challenge');
  put('/receipt');
  expect(mailboxes.read('owner', waiting, Infinity).map(({ index }) => index)).toEqual([5000, 5001]);
  expect([from(1), from(4), from(5001), from(5002)]).toEqual([[1, 5000, 5001], [5000, 5001], [5001], []]);
  expect(from(1, '/receipt')).toEqual([5000]);

  store.mail.numberFrom(9000);
  store.mail.numberFrom(7000);
  put('/challenge');
  expect([from(0), from(5001), from(5700), from(9001)]).toEqual([[0, 1, 5000, 5001, 9000], [5001, 9000], [9000], []]);
});

test('the byte quota refuses forwarded mail, and turns answers over', () => {
  expect([
    put('/challenge', 600),
    put('/multisig', 600),
    put('/receipt', 10),
    put('/replay', 600),
    put('/replay', 600),
  ]).toEqual(['stored', 'mailbox-full', 'stored', 'stored', 'stored']);
  expect([indexes('/challenge'), indexes('/receipt'), indexes('/replay')]).toEqual([[0], [0], [1]]);
});

test('a forward displaces no receipt, and strangers leave room for others', () => {
  expect([
    put('/receipt', 10),
    put('/receipt', 995, 'kept'),
    put('/challenge', 500, 'stranger'),
    put('/multisig', 1, 'stranger'),
    put('/multisig', 500),
  ]).toEqual(['stored', 'mailbox-full', 'stored', 'mailbox-full', 'stored']);
});

test('made-up topics cannot crowd out the standard ones', () => {
  expect([put('/junk', 500), put('/junk', 1), put('/credential', 500)]).toEqual(['stored', 'mailbox-full', 'stored']);
});

test('made-up topics are limited in number', () => {
  const results = Array.from({ length: 34 }, (_, number) => put(`/topic${number}`));
  expect([results.lastIndexOf('stored'), put('/topic0'), put('/delegate')]).toEqual([31, 'stored', 'stored']);
  mailboxes.open('owner', new Map([['/topic1', 1]]), true);
  expect(put('/another')).toBe('stored');
});
