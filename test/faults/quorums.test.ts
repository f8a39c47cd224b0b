import { afterEach, expect, test } from 'vitest';
import { ENV, issuerKeyOf } from '../attest/support.js';
import { Log } from '../support/controller.js';
import { Node } from '../support/keld.js';
import { lastRelease } from '../support/last-release.js';
import { connected, holdAll, introduce, startPeer } from '../support/pool.js';
import { cleanUp, until } from '../support/processes.js';

afterEach(cleanUp);

/** The refusal, or `collected` once the collector has valid shares from all, and so begins to prove. */
async function collecting(collector: Node, members: Node[], { aid }: Log) {
  const issuers = await Promise.all(members.map(issuerKeyOf));
  let refusal: string | undefined;
  void collector.rpcResponse('attest_issue', { aid, issuers, threshold: issuers.length }).then(
    ({ error }) => (refusal = error?.data.code),
    () => undefined,
  );
  const isProving = async () => (await collector.rpc('node_status')).o1js.prover !== null;
  return until('the shares', async () => refusal ?? ((await isProving()) && 'collected'));
}

test('a peer that found the node by itself gets a share only if the operator allows it', async () => {
  const allowed: Record<string, string> = { ...ENV };
  const signer = await Node.start({ args: ['--attest'], env: allowed });
  const collector = await Node.start({ args: ['--attest'], env: { ...ENV, KELD_ATTEST_WITH: signer.aid } });
  const log = Log.incept({ witnesses: [signer.aid, collector.aid] });
  await collector.receipt(log.signed());
  await introduce(collector, signer);
  await holdAll([collector, signer], log, 2);
  await connected(collector, 1);
  expect(await collecting(collector, [collector, signer], log)).toBe('too-few-issuers');
  expect(await signer.rpc('attest_list', { aid: log.aid })).toEqual([]);

  allowed.KELD_ATTEST_WITH = collector.aid;
  await signer.restart();
  await Promise.all([connected(collector, 1), connected(signer, 1)]);
  expect(await collecting(collector, [collector, signer], log)).toBe('collected');
});

test('an issuer of the last release and one of this collect shares from each other', async () => {
  const options = { args: ['--role', 'watcher', '--attest'], env: ENV };
  const old = await startPeer({ ...options, program: await lastRelease() });
  const nodes = [old, await startPeer({ ...options, peers: [old] })];
  const log = Log.incept();
  for (const node of nodes) await node.submit(log.signed());
  for (const node of nodes) await connected(node, 1);
  expect(await Promise.all(nodes.map((node) => collecting(node, nodes, log)))).toEqual(['collected', 'collected']);
});
