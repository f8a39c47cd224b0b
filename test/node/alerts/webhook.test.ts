import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Webhook } from 'standardwebhooks';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { chatText } from '../../../src/node/alerts/chat-text.js';
import { webhookKeysOf } from '../../../src/node/alerts/webhook-signature.js';
import { loadConfig } from '../../../src/node/config/config.js';
import { ALERT_TYPES } from '../../../src/store/alert-log.js';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { cleanUp, until } from '../../support/processes.js';

afterAll(cleanUp);

const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** Refuses a body with no text, as chats do. */
async function startChat() {
  const chat = { isDown: false, posts: [] as { body: string; headers: Record<string, string> }[], url: '' };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    chat.posts.push({ body, headers: request.headers as Record<string, string> });
    if (chat.isDown) response.writeHead(410).end('channel_is_archived');
    else response.writeHead(JSON.parse(body).text ? 200 : 400).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(chat, { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/hooks/hidden` });
}

test('a failing webhook shows in status, doctor and metrics, and a test alert that works sends what waited, signed', async () => {
  const [chat, secrets] = [await startChat(), [newSecret(), newSecret()]];
  chat.isDown = true;
  const node = await Node.start({ args: ['--webhook', chat.url], env: { KELD_WEBHOOK_SECRET: secrets.join(' ') } });
  const logs = [Log.incept(), Log.incept()];
  for (const log of logs) await node.submit(log.interact().stream(), log.interact().signed());
  await until('a second try', () => chat.posts.length > 1);

  const [status, doctor, tried] = await Promise.all([
    node.cli('status'),
    node.cli('doctor'),
    node.cli('webhook', 'test'),
  ]);
  for (const { stdout } of [status, doctor]) {
    expect(stdout).toMatch(/The webhook is failing, and 2 alerts wait\.\n.*status 410 and "channel_is_archived"/);
    expect(stdout).not.toContain('hidden');
  }
  expect([doctor.code, tried.code, tried.stdout]).toEqual([1, 1, expect.stringContaining('status 410')]);
  const metrics = async () =>
    (await fetch(`${node.info.rpc}/metrics`, { headers: { authorization: `Bearer ${node.token}` } })).text();
  expect(await metrics()).toMatch(/^keld_webhook_failing 1$[^]*^keld_webhook_waiting_alerts 2$/m);

  chat.isDown = false;
  expect(await node.rpc('webhook_test')).toMatchObject({ delivered: true, signed: true });
  await until('the backlog', async () => (await node.rpc('node_status')).webhook.waiting === 0);
  expect(await metrics()).toMatch(/^keld_webhook_failing 0$/m);

  const idsByAlert = new Map<number, Set<string>>();
  for (const { body, headers } of chat.posts) {
    const [alert] = secrets.map((secret) => new Webhook(secret).verify(body, headers) as any);
    expect(() => new Webhook(newSecret()).verify(body, headers)).toThrow();
    expect(alert.text).toContain(alert.type === 'test' ? node.aid : logs[alert.id - 1]!.aid);
    idsByAlert.set(alert.id, (idsByAlert.get(alert.id) ?? new Set<string>()).add(headers['webhook-id']!));
  }
  expect([1, 2].map((id) => idsByAlert.get(id)!.size)).toEqual([1, 1]);
  expect(idsByAlert.get(1)).not.toEqual(idsByAlert.get(2));
});

test('webhook-body = "text" posts nothing else', async () => {
  const chat = await startChat();
  const node = await Node.start({ args: ['--webhook', chat.url], env: { KELD_WEBHOOK_BODY: 'text' } });
  expect(await node.rpc('webhook_test')).toMatchObject({ delivered: true, signed: false });
  expect(Object.keys(JSON.parse(chat.posts[0]!.body))).toEqual(['text']);
});

test.for(ALERT_TYPES)("the text of %s has its AID, and none of another's markup", (type) => {
  const { aid } = Log.incept();
  const reason = `<!channel> @here \`x\` *b* ~s~ [a](https://a.example) <https://a.example|b> &amp;\n# h\u202e${'x'.repeat(9000)}`;
  const text = chatText({ id: 1, time: '', type, aid, sn: 'a', witnesses: [aid], credential: aid, reason });
  expect(text).toContain(`\`${aid}\``);
  expect(text).not.toMatch(/[<>@&*~[\]|\n\u202e]|:\/\/|`x`/);
  expect(text.length).toBeLessThan(800);
});

test.for(['hunter2', 'whsec_c2hvcnQ=', `whsec_${'!'.repeat(44)}`])(
  'the secret %s is refused, and not shown',
  async (secret) => {
    const refusal = await webhookKeysOf(await loadConfig({}, { KELD_WEBHOOK_SECRET: secret })).catch(String);
    expect(refusal).toContain('24 to 64 bytes');
    expect(refusal).not.toContain(secret);
  },
);
