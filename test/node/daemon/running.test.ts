import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { loadConfig } from '../../../src/node/config/config.js';
import { connect } from '../../../src/node/ports/rpc/index.js';
import { selfSignedCertificate } from '../../support/certificate.js';
import { Log } from '../../support/controller.js';
import { asRequest, keld, launch, Node } from '../../support/keld.js';
import { cleanUp, scratchFolder, until } from '../../support/processes.js';

afterAll(cleanUp);

test('SIGHUP reloads the TLS files, and bad ones leave the old in use and are reported', async () => {
  const folder = scratchFolder();
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const install = ({ cert, key }: { cert: string; key: string | Buffer }) => {
    writeFileSync(certFile, cert);
    writeFileSync(keyFile, key);
  };
  const [first, second] = [selfSignedCertificate(), selfSignedCertificate()];
  install(first);
  const node = await Node.start({ args: ['--tls-cert', certFile, '--tls-key', keyFile] });
  const serves = async ({ cert }: { cert: string }) => {
    const port = Number(new URL(node.info.http).port);
    const socket = connectTls({ host: '127.0.0.1', port, ca: [first.cert, second.cert], rejectUnauthorized: false });
    await once(socket, 'secureConnect');
    const { raw } = socket.getPeerCertificate();
    socket.destroy();
    return raw.equals(new X509Certificate(cert).raw);
  };
  const concerns = async () => (await node.rpc('node_attention')).concerns;

  install({ cert: second.cert, key: first.key });
  node.process.child.kill('SIGHUP');
  expect(await until('the report', async () => (await concerns())[0])).toMatchObject({ kind: 'certificate' });
  expect(await serves(first)).toBe(true);

  install(second);
  node.process.child.kill('SIGHUP');
  await until('the new certificate', () => serves(second));
  expect(await concerns()).toEqual([]);
});

test('a second node is told the whole command that works, and a change of role earns a warning', async () => {
  const witness = await Node.start({ dir: join(scratchFolder(), 'keld') });
  const ports = (['http', 'tcp', 'rpc'] as const).flatMap((name) => [`--${name}`, new URL(witness.info[name]!).port]);
  const { code, stderr } = await keld(['start', '--role', 'watcher', `--data-dir=${witness.dir}`, '--json', ...ports]);
  const command = /: keld (start .*)\n$/.exec(stderr)![1]!;
  expect([code, command]).toEqual([1, expect.stringContaining('--role watcher')]);
  const watcher = launch(command.split(' '));
  await until('the watcher', () => watcher.stdout.includes('"rpc"') || !watcher.isRunning);
  expect(JSON.parse(watcher.stdout)).toMatchObject({ tcp: expect.any(String) });
  expect(watcher.stderr).not.toContain('folder');

  await witness.process.stop();
  const mistaken = await Node.start({ dir: witness.dir, args: ['--role', 'watcher'] });
  await mistaken.logged("is a witness's folder");
});

test('a listener takes a port alone, as text or as a number', async () => {
  const file = join(scratchFolder(), 'keld.toml');
  writeFileSync(file, 'rpc = 7002\ntcp = 7003\np2p = 7004');
  const at = (port: number) => ({ host: '127.0.0.1', port });
  expect(await loadConfig({ config: file, http: '7001' }, { KELD_METRICS: ' 7005' })).toMatchObject({
    ...{ http: at(7001), rpc: at(7002), tcp: at(7003), metrics: at(7005) },
    p2p: '/ip4/127.0.0.1/tcp/7004',
  });
  await expect(loadConfig({ http: '70000' }, {})).rejects.toThrow('--http must be');
});

test('RPC goes round the global agent, which may be a proxy, and POST takes each spelling of the CESR type', async () => {
  const node = await Node.start();
  const viaGlobalAgent = vi.spyOn(http.globalAgent as any, 'addRequest');
  onTestFinished(() => viaGlobalAgent.mockRestore());
  expect((await (await connect({ dataDir: node.dir })).call('node_status', {})).aid).toBe(node.aid);
  expect(viaGlobalAgent).not.toHaveBeenCalled();

  node.process.child.kill('SIGHUP');
  for (const type of ['json+cesr', 'cesr+json', 'cesr', 'cbor+cesr', 'JSON+CESR; charset=utf-8']) {
    const { headers, ...rest } = asRequest(Log.incept({ witnesses: [node.aid] }).signed());
    const post = (path: string) =>
      node.request(path, { ...rest, headers: { ...headers, 'content-type': `application/${type}` } });
    expect([type, (await post('/')).status, (await post('/receipts')).status]).toEqual([type, 204, 200]);
  }
});
