import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { Progress } from '../../../src/node/cli/progress.js';
import { importStream } from '../../../src/node/cli/import-stream.js';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { keys } from '../../support/keys.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { createRegistry, issue } from '../../support/registry.js';
import { verified } from '../../support/verdicts.js';

afterAll(cleanUp);

function file(...content: Buffer[]) {
  const path = join(scratchFolder(), 'log.cesr');
  writeFileSync(path, Buffer.concat(content));
  return path;
}

describe('keld verify', () => {
  const tip = Log.incept().interact();

  test('joins its files, and tells people the state and each problem', async () => {
    const [first, second] = [file(tip.signed(), tip.interact({ keys: keys(1) }).signed()), file(tip.prior!.signed())];
    const { code, stdout } = await keld(['verify', first, second]);
    expect(code).toBe(1);
    expect(stdout).toContain(`verified to  1 (interaction) ${tip.said}`);
    expect(stdout).toContain(
      `rejected: ${first}, byte ${tip.signed().length}, event 2 of ${tip.aid}\n  No attached controller signature verifies`,
    );
  });

  test.for<[string, string[], Buffer | string, number]>([
    ['a good log', ['-'], tip.stream(), 0],
    ['a log that breaks off', ['-'], tip.stream().subarray(0, -5), 1],
    ['an empty stream', ['-'], '', 2],
    ['a web page', ['-'], '<html></html>', 2],
    ['a missing file', ['/no/such/file'], '', 2],
    ['no file', [], '', 2],
  ])('exits as it should for %s', async ([, args, input, code]) => {
    const result = await keld(['verify', ...args], { input });
    expect([result.code, result.stderr.trim().split('\n').length]).toEqual([code, 1]);
  });

  test('lets no control character of a log reach the terminal', async () => {
    const input = Log.incept({ fields: { c: ['\x1b[2J\u009b\u202e'] } }).signed();
    for (const flags of [[], ['--json']]) {
      const { stdout } = await keld(['verify', '-', ...flags], { input });
      expect(stdout).toContain('\\u001b[2J\\u009b\\u202e');
    }
  });

  test('draws its progress only on a terminal, and only for slow work', () => {
    vi.useFakeTimers();
    const drawn: string[] = [];
    const bars = [true, false].map(
      (isTTY) => new Progress(4e6, { isTTY, write: (text: string) => drawn.push(text) > 0 }),
    );
    for (const wait of [0, 500]) {
      vi.advanceTimersByTime(wait);
      for (const bar of bars) bar.advance(1e6);
    }
    vi.useRealTimers();
    expect(drawn).toEqual([`\r[${'#'.repeat(15)}${'-'.repeat(15)}] 50% 2.0 MB`]);
  });
});

describe('with a node', () => {
  let node: Node;
  beforeAll(async () => {
    node = await Node.start({ args: ['--role', 'watcher'] });
  });

  test('import, state and export carry a log in and out', async () => {
    const tip = Log.incept({ kind: 'CBOR' }).grow(6);
    expect(await node.cli('import', file(tip.stream()))).toMatchObject({ code: 0, stdout: 'Messages: 7 accepted.\n' });
    expect((await node.cli('state', tip.aid)).stdout).toMatch(/status +verified\n +verified to +6 \(interaction\)/);
    const out = file();
    await node.cli('export', tip.aid, '--out', out);
    expect(readFileSync(out)).toEqual((await node.cli('export', tip.aid)).bytes);
    expect(verified(readFileSync(out)).tip(tip)).toBe(tip.said);
    expect([
      (await node.cli('state', Log.incept().aid)).code,
      (await node.cli('state', 'nonsense')).code,
      (await node.cli('export')).code,
    ]).toEqual([1, 2, 2]);
  });

  test('an import in many batches reports as one would', async () => {
    const tip = Log.incept().grow(12);
    const orphan = Log.incept().interact();
    const stream = Buffer.concat([
      orphan.signed(),
      ...tip.history.reverse().map((event) => event.signed()),
      Buffer.from('junk'),
      tip.interact({ keys: keys(1) }).signed(),
    ]);
    const { counts, problems } = await importStream(Readable.from([stream]), {
      submit: (bytes) => node.submit(bytes),
      batchBytes: 1000,
    });
    const whole = verified(stream);
    expect({ counts, problems }).toEqual({ counts: whole.counts, problems: whole.problems });
  });

  test('export --all gives every log, reply and registry', async () => {
    const issuers = Array.from({ length: 40 }, () => Log.incept());
    for (const issuer of issuers) {
      const registry = createRegistry(issuer);
      const issued = issue(registry);
      await node.submit(issuer.approve(registry, issued).stream(), registry.raw, issued.raw);
    }
    const result = verified((await node.cli('export', '--all')).bytes);
    expect([result.codes, result.counts.duplicate, result.credentials.length]).toEqual([[], 0, 40]);
    expect(Object.keys(result.states)).toEqual(expect.arrayContaining([node.aid, ...issuers.map(({ aid }) => aid)]));
  });
});
