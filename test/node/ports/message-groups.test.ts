import { existsSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { group, join, twoEvents } from '../../kel/cesr/grouping.js';
import { keld, Node } from '../../support/keld.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { exchange } from '../../support/sockets.js';

let node: Node;
beforeAll(async () => void (node = await Node.start()));
afterAll(cleanUp);

function saved(content: Buffer) {
  const path = `${scratchFolder()}/stream.cesr`;
  writeFileSync(path, content);
  return path;
}

describe.for([
  ['keri1', '-W', 'text'],
  ['keri2', '-A', 'binary'],
] as const)('a %s group, %s in %s', ([style, code, domain]) => {
  function streams() {
    const { icp, rot, first, second } = twoEvents(style, domain);
    const whole = group(code, join(first, second), domain);
    const short = group(code, join(first, second), domain, -1);
    return { icp, rot, whole, short, cut: whole.subarray(0, -second.length) };
  }

  test('cut between its events fails every command that reads files', async () => {
    const file = saved(streams().cut);
    const out = `${file}.out`;
    for (const args of [['verify'], ['inspect'], ['import', '--data-dir', node.dir], ['convert', '--out', out]]) {
      const { code, stdout, stderr } = await keld([...args, file]);
      expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('The stream ends inside the group')]);
    }
    expect(existsSync(out)).toBe(false);
  });

  test('is refused over HTTP and RPC unless its count is exact', async () => {
    const { whole, short, cut } = streams();
    expect(await node.put(cut)).toMatchObject({ status: 400, json: { code: 'truncated' } });
    expect(await node.put(short)).toMatchObject({ status: 400, json: { code: 'malformed-attachment' } });
    expect((await node.submit(cut)).problems).toMatchObject([{ code: 'truncated' }]);
    expect((await node.put(whole)).status).toBe(204);
  });

  test('gives nothing that crosses its end over TCP', async () => {
    const { icp, rot, whole, short } = streams();
    await exchange(node.info.tcp!, short);
    expect((await node.state(icp.aid)).verified.d).toBe(icp.said);
    await exchange(node.info.tcp!, whole);
    expect((await node.state(icp.aid)).verified.d).toBe(rot.said);
  });
});

test('a generic group in the attachment header is counted', async () => {
  const { icp, first } = twoEvents('keri1');
  const message = (error: number) => join(icp.raw, group('-W', first.subarray(icp.raw.length), 'text', error));
  expect(await node.post(message(1))).toMatchObject({ status: 400, json: { code: 'truncated' } });
  expect((await node.post(message(0))).status).toBe(204);
});
