import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { witnessKeys } from '../../support/keys.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

const folder = scratchFolder();
let files = 0;
function saved(content: Buffer | string) {
  const path = join(folder, `${files++}.cesr`);
  writeFileSync(path, content);
  return path;
}
async function json(...args: string[]) {
  const { code, stdout, stderr } = await keld([...args, '--json']);
  return { code, stderr, ...JSON.parse(stdout) };
}

const tip = Log.incept({ witnesses: witnessKeys(2) })
  .interact({ seals: [{ note: 'café {a/b} "x"' }] })
  .rotate();
const clean = tip.stream().toString();
const each = (write: (body: string, attachments: string) => string) =>
  tip.history
    .map((event) => write(event.raw.toString(), event.witnessed().toString('latin1', event.raw.length)))
    .join('');
const pretty = (body: string) => JSON.stringify(JSON.parse(body), null, 2);
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le');

describe('a file as people save it', () => {
  const variants: [string, Buffer | string, string[]][] = [
    ['as it was sent', clean, []],
    ['with a byte-order mark', `\ufeff${clean}`, ['byte-order-mark']],
    ['from PowerShell', utf16(`${clean}\r\n`), ['utf-16']],
    ['in big-endian UTF-16 with no mark', Buffer.from(clean, 'utf16le').swap16(), ['utf-16']],
    ['with CRLF and blank lines', each((body, rest) => `${body}${rest}\r\n\r\n`), ['blank-space']],
    ['with attachments on their own line', each((body, rest) => `${body}\r\n${rest}`), ['split-attachments']],
    ['with attachments wrapped', each((body, rest) => body + rest.replace(/.{37}/g, '$&\n  ')), ['split-attachments']],
    ['twice', `${clean}\ufeff${clean}`, ['byte-order-mark', 'repeats']],
    ['pretty-printed', each((body, rest) => pretty(body) + rest), ['pretty-printed']],
    [
      'with escapes added',
      each((body, rest) => pretty(body).replace('é', '\\u00e9').replace('a/b', 'a\\/b') + rest),
      ['pretty-printed', 'escaped-text'],
    ],
    ['as a JSON string', JSON.stringify(clean), ['json-string']],
    [
      'in a JSON answer, in UTF-16',
      utf16(JSON.stringify({ result: { kel: clean } }, null, 2)),
      ['utf-16', 'json-string'],
    ],
    ['as keld export --json writes it', JSON.stringify({ base64: tip.stream().toString('base64') }), ['json-string']],
  ];

  test.for(variants)('%s verifies, with a note of what was undone', async ([, content, notes]) => {
    const result = await json('verify', saved(content));
    expect(result).toMatchObject({ code: 0, counts: { accepted: 3 }, states: { [tip.aid]: { d: tip.said } } });
    expect(result.notes.map(({ code }: any) => code)).toEqual(notes);
  });

  test('a repair counts only if digests and signatures then hold', async () => {
    const edited = each((body, rest) => pretty(body).replace('café', 'cafè') + rest);
    const { code, problems } = await json('verify', saved(edited));
    expect(code).toBe(1);
    expect(problems[0]).toMatchObject({ code: 'wrong-said', offset: edited.indexOf('{\n  "v"', 1) });
  });

  test('import mends what the ports refuse', async () => {
    const node = await Node.start();
    const mangled = each((body, rest) => `${pretty(body)}\r\n${rest}\r\n`);
    expect((await node.put(Buffer.from(mangled))).status).toBe(400);
    expect((await node.put(Buffer.from(each((body, rest) => `${body}\n${rest}`)))).status).toBe(400);
    expect(await json('import', saved(utf16(mangled)), '--data-dir', node.dir)).toMatchObject({
      code: 0,
      counts: { accepted: 3 },
    });
    expect((await node.state(tip.aid)).verified.d).toBe(tip.said);
  });

  test.for([
    ['<!DOCTYPE html><title>502 Bad\x1b Gateway</title>', 'an HTML page titled "502 Bad\\u001b Gateway"'],
    ['', 'is empty'],
    ['\ufeff\r\n', 'is empty'],
    ['{"error":"not found"}', 'a JSON document'],
  ])('%j is called what it is', async ([content, name]) => {
    const { code, stderr, problems } = await json('verify', saved(content!));
    expect({ code, problems }).toMatchObject({ code: 2, problems: [{ code: 'not-cesr' }] });
    expect(stderr).toContain(name);
  });
});

test('inspect gives each piece its offset, and a fault its byte and cause', async () => {
  const draft = Log.incept({ style: 'kid2021' });
  const broken = tip.history[0]!.witnessed().toString().replace('"kt":"1"', '"kt":;1"');
  const stream = `-_AAACAA${Log.incept({ style: 'native' }).signed()}${draft.signed()}${broken}`;
  const { code, entries } = await json('inspect', saved(stream));
  expect(code).toBe(1);
  expect(entries).toMatchObject([
    { offset: 0, meaning: expect.stringContaining('CESR 2.0') },
    { offset: 8, dialect: 'keri2', serialization: 'CESR', groups: [{ code: '-K', items: 1 }] },
    { dialect: 'kid2021', groups: [{ code: '-A', offset: stream.indexOf('}-AAB') + 1 }] },
    { fault: { code: 'malformed-body', offset: stream.indexOf(';'), cause: expect.any(String) } },
  ]);
  expect((await keld(['inspect', saved(stream)])).stdout).toMatch(/controller signatures[^]*Likely cause/);
});

describe('convert', () => {
  test('goes to binary 2.0 codes and back to the same bytes', async () => {
    const [there, back] = [join(folder, 'there'), join(folder, 'back')];
    await keld(['convert', saved(clean), '--to', 'binary', '--codes', '2', '--out', there]);
    expect(readFileSync(there).length).toBeLessThan(tip.stream().length);
    expect(await json('verify', there)).toMatchObject({ code: 0, counts: { accepted: 3 } });
    await keld(['convert', there, '--codes', '1', '--out', back]);
    expect(readFileSync(back, 'utf8')).toBe(clean);
  });

  test('to standard output names a fault in one line', async () => {
    const { code, stderr } = await keld(['convert', saved(clean.slice(0, -9))]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^keld: Cannot convert .*ends inside.*\n$/)]);
  });

  test.for([
    ['a stream that breaks off', clean.slice(0, -9), 'ends inside'],
    ['a draft', Log.incept({ style: 'kid2020' }).signed(), 'padding'],
    ['a group that 2.0 lacks', `${clean}-JAB6AABAAA--CAA`, 'no count code'],
  ] as const)('refuses %s, and writes nothing', async ([, content, reason]) => {
    const out = join(folder, 'refused');
    const { code, stderr } = await keld(['convert', saved(content), '--codes', '2', '--out', out]);
    expect([code, existsSync(out)]).toEqual([1, false]);
    expect(stderr).toContain(reason);
  });
});
