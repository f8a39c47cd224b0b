import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { Level } from 'level';
import { afterAll, describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/node/config/config.js';
import { settings } from '../../src/node/config/schema.js';
import { Database } from '../../src/store/database.js';
import { PREFIX, rangeOf } from '../../src/store/keyspace.js';
import { plainCodec } from '../../src/store/record.js';
import { selfSignedCertificate } from '../support/certificate.js';
import { Log } from '../support/controller.js';
import { asRequest, keld, Node } from '../support/keld.js';
import { witnessKey } from '../support/keys.js';
import { client, Inbox, mailboxQuery } from '../support/mail.js';
import { cleanUp, scratchFolder, until } from '../support/processes.js';
import { verified } from '../support/verdicts.js';

afterAll(cleanUp);

function file(content: string | Buffer) {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, content);
  return path;
}

const FREE_PORTS = ['--http', '127.0.0.1:0', '--rpc', '127.0.0.1:0'];

async function expectRefusal(args: string[], pattern: RegExp, env?: Record<string, string>) {
  const { code, stderr } = await keld(['start', '--data-dir', scratchFolder(), ...FREE_PORTS, ...args], { env });
  expect(stderr).toMatch(/^keld: [^\n]+\n$/);
  expect(stderr).toMatch(pattern);
  expect([1, 2]).toContain(code);
}

test.for(['SIGTERM', 'SIGINT'] as const)(
  'a node introduces itself, guards its secrets, and stops cleanly on %s',
  async (signal) => {
    const node = await Node.start();
    expect(node.process.stdout).toContain(`kli oobi resolve --name NAME --oobi ${node.oobi}`);
    expect(['node.key', 'rpc.token'].map((name) => statSync(join(node.dir, name)).mode & 0o777)).toEqual([
      0o600, 0o600,
    ]);
    await Inbox.of(node, await client(node), { '/receipt': 0 }).opened();
    expect(await node.process.stop(signal)).toBe(0);
    expect(existsSync(join(node.dir, 'node.json'))).toBe(false);
    expect(await node.cli('status')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^keld: No node is running/),
    });
    expect((await Node.start({ dir: node.dir })).aid).toBe(node.aid);
  },
);

test('a stop is clean during a long stream, and after queries that were pipelined on one socket', async () => {
  const node = await Node.start();
  const { headers, body } = asRequest(mailboxQuery(node, await client(node), { '/receipt': 0 }));
  const lines = Object.entries({ host: 'x', ...headers, 'content-length': body.length }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  const socket = connect(Number(new URL(node.info.http).port), '127.0.0.1');
  socket.write(`POST / HTTP/1.1\r\n${lines.join('')}\r\n${body}`.repeat(2));
  await once(socket, 'data');
  socket.destroy();
  const putting = node.put(...Array.from({ length: 10_000 }, () => Log.incept().signed())).catch(() => undefined);
  await until('the stream to be under way', async () => (await node.rpc('node_status')).guests.count > 0);
  node.process.child.kill('SIGTERM');
  expect(await node.process.finished(10_000)).toMatchObject({
    code: 0,
    stderr: expect.not.stringMatching(/"level":[56]0/),
  });
  await putting;
});

test('corrupt records of its own are written again, and a rebuild does not harm a store that it cannot read', async () => {
  const node = await Node.start();
  const intact = await client(node);
  await client(node);
  await node.restart('SIGTERM', async () => {
    const level = new Level<string, Buffer>(join(node.dir, 'store'), { valueEncoding: 'buffer' });
    const journal = await level.iterator(rangeOf(PREFIX.journal)).all();
    for (const place of [0, 2, journal.length - 1]) await level.put(journal[place]![0], journal[place]![1].reverse());
    await level.close();
    expect(await node.cli('store', 'rebuild')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is corrupt'),
    });
  });
  expect(verified((await node.request('/oobi')).bytes).counts.accepted).toBe(4);
  expect((await node.receipt(intact.interact().signed())).status).toBe(200);
});

describe('a start is refused in one line', () => {
  test('for a busy port or a locked folder, and the running node is not disturbed', async () => {
    const node = await Node.start();
    for (const flag of ['http', 'tcp', 'rpc'] as const)
      await expectRefusal([`--${flag}`, new URL(node.info[flag]!).host], new RegExp(`already in use.*--${flag}`));
    await expectRefusal(['--data-dir', node.dir], /locked/);
    expect((await node.cli('status')).stdout).toContain(node.aid);
  });

  test('for a store of a newer format, of another key, or whose key is lost', async () => {
    const node = await Node.start();
    await node.process.stop();
    await expectRefusal(
      ['--data-dir', node.dir, '--key-file', file(witnessKey().seedText)],
      new RegExp(`belongs to ${node.aid}`),
    );
    rmSync(join(node.dir, 'node.key'));
    await expectRefusal(['--data-dir', node.dir], /give --key-file/);
    const database = await Database.open(join(node.dir, 'store'));
    database.table(PREFIX.meta, plainCodec()).set('format', 99);
    await database.close();
    await expectRefusal(['--data-dir', node.dir], /format 99.*newer keld/);
  });

  test('for a bad key file or a bad setting', async () => {
    await expectRefusal(['--key-file', file(witnessKey().text)], /does not hold an Ed25519 seed/);
    await expectRefusal(['--key-file', '/no/such/file'], /no such file/);
    await expectRefusal(['--config', file('pubilc-url = []')], /unknown key "pubilc-url": did you mean "public-url"/);
    await expectRefusal(['--config', file('role = ')], /not valid TOML at line 1/);
    await expectRefusal(['--http', '127.0.0.1'], /--http must be HOST:PORT/);
    await expectRefusal([], /KELD_ROLE must be "witness" or "watcher"/, { KELD_ROLE: 'judge' });
    await expectRefusal(['--tls-cert', file('x'), '--tls-key', file('y')], /not a PEM certificate/);
    await expectRefusal(['--data-dir', file('')], /Cannot create the data folder/);
  });
});

describe('settings', () => {
  test('a flag outranks a variable, which outranks the file; paths are relative to the file', async () => {
    const config = file('\ufeffrole = "watcher"\r\nhttp = "127.0.0.1:1"\r\nrpc = "[::1]:1"\r\ndata_dir = "data"\r\n');
    const environment = {
      KELD_HTTP: '127.0.0.1:2',
      KELD_ROLE: 'witness',
      KELD_PUBLIC_URL: 'http://a.test/, tcp://a.test:1',
    };
    expect(await loadConfig({ config, http: '127.0.0.1:3' }, environment)).toMatchObject({
      role: 'witness',
      http: { port: 3 },
      rpc: { host: '::1', port: 1 },
      'public-url': ['http://a.test/', 'tcp://a.test:1'],
      'data-dir': join(config, '..', 'data'),
    });
  });

  test('every example loads, with its commented lines too, and the manual has every key', async () => {
    for (const name of readdirSync('config').filter((each) => each.endsWith('.toml'))) {
      const text = readFileSync(join('config', name), 'utf8');
      for (const variant of [text, text.replace(/^# (?=[\w-]+ = )/gm, '')])
        expect((await loadConfig({ config: file(variant) }, {})).role).toBe(name.split('.')[0]);
    }
    const manual = readFileSync('docs/configuration.md', 'utf8');
    expect(Object.keys(settings.shape).filter((key) => !manual.includes(`\`${key}\``))).toEqual([]);
  });
});

describe('the key file', () => {
  const key = witnessKey();

  test('gives an existing witness its AID, however the text was saved', async () => {
    expect(
      (await Node.start({ args: ['--key-file', file(Buffer.from(`\ufeff${key.seedText}\r\n`, 'utf16le'))] })).aid,
    ).toBe(key.text);
  });

  test('can be encrypted, and then needs its passphrase from a file or a variable', async () => {
    const [path, passphrase] = [file(key.seedText), file('correct horse\n')];
    await keld(['key', 'encrypt', '--key-file', path, '--passphrase-file', passphrase]);
    expect(readFileSync(path, 'utf8')).not.toContain(key.seedText);
    await expectRefusal(['--key-file', path], /is encrypted/);
    await expectRefusal(['--key-file', path], /passphrase is wrong/, { KELD_PASSPHRASE: 'wrong' });
    expect((await Node.start({ args: ['--key-file', path], env: { KELD_PASSPHRASE: 'correct horse' } })).aid).toBe(
      key.text,
    );
    await keld(['key', 'decrypt', '--key-file', path, '--passphrase-file', passphrase]);
    expect(readFileSync(path, 'utf8').trim()).toBe(key.seedText);
  });
});

test('a public URL is kept whole, its path may be stripped or not, and an old location is withdrawn', async () => {
  const before = await Node.start();
  await before.process.stop();
  const node = await Node.start({ dir: before.dir, args: ['--public-url', 'https://proxy.test/keri/w1'] });
  const { text } = await node.request('/keri/w1/oobi');
  expect([...text.matchAll(/"scheme":"(\w+)","url":"([^"]*)"/g)].map(([, scheme, url]) => [scheme, url])).toEqual([
    ['http', ''],
    ['tcp', ''],
    ['https', 'https://proxy.test/keri/w1'],
  ]);
  expect((await node.request('/oobi')).text).toBe(text);
  expect((await node.rpc('node_status')).oobi).toBe(`https://proxy.test/keri/w1/oobi/${node.aid}/controller`);
});

test('TLS', async () => {
  const pem = selfSignedCertificate();
  const [cert, key] = [file(pem.cert), file(pem.key)];
  const node = await Node.start({ args: ['--tls-cert', cert, '--tls-key', key] });
  const body = await new Promise<Buffer[]>((resolve, reject) =>
    get(node.oobi, { ca: readFileSync(cert) }, (response) => resolve(response.toArray())).on('error', reject),
  );
  expect(Buffer.concat(body).toString()).toContain(`"scheme":"https","url":"${node.info.http}/"`);
});
