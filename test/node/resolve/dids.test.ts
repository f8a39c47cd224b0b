import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Resolver } from 'did-resolver';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { resolve, resolveDid } from '../../../src/node/resolve/index.js';
import { designate } from '../../support/aliases.js';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { serveSite } from '../../support/static-site.js';

let node: Node;
let fetcher: Node;

beforeAll(async () => {
  [node, fetcher] = await Promise.all([Node.start(), Node.start({ env: { KELD_DID_FETCH: 'on' } })]);
});
afterAll(cleanUp);

async function get(did: string, { at = node, accept = undefined as string | undefined } = {}) {
  const { status, headers, text } = await at.request(`/1.0/identifiers/${did}`, { headers: accept ? { accept } : {} });
  const body = JSON.parse(text);
  return {
    status,
    type: headers.get('content-type'),
    body,
    error: body.didResolutionMetadata?.error?.type.split('#')[1],
  };
}

const keysOf = (log: Log) => log.keys.map(({ text }) => `#${text}`);

function saved(content: Buffer) {
  const path = join(scratchFolder(), 'saved');
  writeFileSync(path, content);
  return path;
}

/** A web server for a folder, and the command that publishes to it. */
async function host() {
  const root = scratchFolder();
  const site = await serveSite(({ pathname }) =>
    existsSync(root + pathname) ? readFileSync(root + pathname) : undefined,
  );
  const publish = (log: Log, ...args: string[]) =>
    node.cli('did', 'publish', site.didWebs(log.aid), '--out', root, ...args);
  return { ...site, root, publish };
}

test('did-resolver gets each version of a document through the route', async () => {
  const log = Log.incept().rotate();
  await node.submit(log.stream());
  const driver = async (_did: string, { didUrl }: { didUrl: string }) => (await get(encodeURIComponent(didUrl))).body;
  const client = new Resolver({ keri: driver, webs: driver });
  for (const did of [`did:keri:${log.aid}`, `did:webs:host.example%3A8443:a:${log.aid}`]) {
    expect(await client.resolve(`${did}#${log.keys[0]!.text}`)).toMatchObject({
      didDocument: { id: did, authentication: keysOf(log) },
      didDocumentMetadata: { versionId: '1', confirmedAt: null },
    });
    expect(await client.resolve(`${did}?versionId=0`)).toEqual((await get(`${did}?versionId=0`)).body);
    expect((await get(`${did}?versionId=0`)).body.didDocument.authentication).toEqual(keysOf(log.prior!));
  }
});

test('the Accept header chooses between the result and the bare document', async () => {
  const log = Log.incept();
  await node.submit(log.stream());
  const old = 'application/ld+json;profile="https://w3id.org/did-resolution"';
  const shapes = {
    '*/*': ['application/did-resolution', 'didDocument'],
    [old]: [old, 'didDocument'],
    'text/html, application/did+json;q=0.5, */*;q=0.1': ['application/did+json', 'id'],
    'application/did;q=0, application/did+ld+json': ['application/did+ld+json', '@context'],
  };
  for (const [accept, expected] of Object.entries(shapes)) {
    const { type, body } = await get(`did:keri:${log.aid}`, { accept });
    expect([type, Object.keys(body)[0]]).toEqual(expected);
  }
  expect(await get(`did:keri:${log.aid}`, { accept: 'text/html' })).toMatchObject({ status: 406 });
});

test('each failure has its status and name, and no keys', async () => {
  const [sound, forked, ended] = [Log.incept(), Log.incept(), Log.incept().rotate({ next: [] })];
  await node.submit(sound.stream(), forked.interact().stream(), forked.interact().signed(), ended.stream());
  const cases = {
    'did:keri:nonsense': [400, 'INVALID_DID'],
    'did:webs:host%zz:x': [400, 'INVALID_DID'],
    'did:webs:host': [400, 'INVALID_DID'],
    [`did:keri:${sound.aid}?versionId=-1`]: [400, 'INVALID_OPTIONS'],
    [`did:keri:${sound.aid}?versionId=1`]: [404, 'NOT_FOUND'],
    [`did:keri:${Log.incept().aid}`]: [404, 'NOT_FOUND'],
    [`did:keri:${forked.aid}`]: [500, 'INVALID_DID_DOCUMENT'],
    [`did:keri:${forked.aid}?versionId=0`]: [500, 'INVALID_DID_DOCUMENT'],
    'did:web:example.com': [501, 'METHOD_NOT_SUPPORTED'],
    [`did:keri:${sound.aid}?versionTime=2026-01-01T00:00:00Z`]: [501, 'FEATURE_NOT_SUPPORTED'],
    [`did:keri:${ended.aid}`]: [410, undefined],
  };
  for (const [did, expected] of Object.entries(cases)) {
    const { status, error, body } = await get(did);
    expect([status, error], did).toEqual(expected);
    expect(JSON.stringify(body)).not.toMatch(/"#?D[\w-]{43}"/);
  }
  expect((await (await host()).publish(forked)).stderr).toContain('is duplicitous');
});

test('what is published resolves, but the public port fetches it only if the operator allows', async () => {
  const site = await host();
  const first = Log.incept().rotate();
  const did = site.didWebs(first.aid);
  const { tip, credential } = designate(first, [did, did.replace('did:webs', 'did:web')]);
  expect(await site.publish(tip, '--log', saved(tip.stream()), '--aliases', saved(credential))).toMatchObject({
    code: 0,
  });
  expect(JSON.parse(readFileSync(join(site.root, tip.aid, 'did.json'), 'utf8')).id).toBe(
    did.replace('did:webs', 'did:web'),
  );

  expect((await get(did)).error).toBe('NOT_FOUND');
  expect((await get(`did:keri:${tip.aid}?oobi=${site.origin}/${tip.aid}/keri.cesr`)).error).toBe('NOT_FOUND');
  expect(site.requests).toEqual([]);

  const { body } = await get(did, { at: fetcher });
  expect(body).toMatchObject({
    didDocument: { authentication: keysOf(tip) },
    didDocumentMetadata: { equivalentId: [did] },
  });
  expect(body.didResolutionMetadata.warnings).toBeUndefined();
  expect((await fetcher.rpcResponse('kel_state', { aid: did })).error.data.code).toBe('unknown-aid');
  expect(await resolve(did)).toMatchObject({ ok: true, verified: { d: tip.said }, warnings: [] });
  expect(JSON.parse((await keld(['did', 'resolve', did])).stdout)).toEqual(body.didDocument);
});

test('a host cannot hide from a node the rotation or the fork that it holds', async () => {
  const [site, log] = [await host(), Log.incept()];
  await node.submit(log.stream());
  expect((await site.publish(log)).stdout).toContain('warning: Resolvers that follow');
  const rotated = log.rotate();
  await fetcher.submit(rotated.stream());
  expect((await get(site.didWebs(log.aid), { at: fetcher })).body.didDocument.authentication).toEqual(keysOf(rotated));
  await fetcher.submit(log.rotate().signed());
  expect((await get(site.didWebs(log.aid), { at: fetcher })).error).toBe('INVALID_DID_DOCUMENT');
});

test('a did.json with other keys, a damaged stream, and a host that is not designated are refused', async () => {
  const [site, log] = [await host(), Log.incept().rotate()];
  const did = site.didWebs(log.aid);
  const failureAfter = async (file: string, change: (text: string) => string | Buffer) => {
    const path = join(site.root, log.aid, file);
    const before = readFileSync(path, 'utf8');
    writeFileSync(path, change(before));
    const { didResolutionMetadata } = await resolveDid(did);
    await expect(resolve(did)).rejects.toThrow(didResolutionMetadata.error!.detail);
    writeFileSync(path, before);
    return didResolutionMetadata.error!.detail;
  };
  await site.publish(log, '--log', saved(log.stream()));
  expect((await resolve(did)).warnings).toEqual([expect.stringContaining('nothing ties it to this host')]);
  expect(await failureAfter('did.json', (text) => text.replace('"x": "', '"x": "A'))).toContain(
    'does not list the keys',
  );
  expect(await failureAfter('did.json', () => '<html>')).toContain('is not a document for that DID');
  expect(await failureAfter('keri.cesr', (text) => text.slice(0, -200))).toContain('cannot be used');
  const elsewhere = designate(log, [`did:webs:elsewhere.example:${log.aid}`]);
  expect(await failureAfter('keri.cesr', () => elsewhere.stream)).toContain('is not among the aliases');
});
