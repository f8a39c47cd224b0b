import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { checkedAid } from '../../../src/node/cli/node-commands.js';
import { readWatchFile } from '../../../src/node/cli/watch-list-file.js';
import { Log } from '../../support/controller.js';
import { closeFakes, FakeWitness } from '../../support/fake-witness.js';
import { Node } from '../../support/keld.js';
import { keys, witnessKeys } from '../../support/keys.js';
import { cleanUp, scratchFolder, until } from '../../support/processes.js';

let node: Node;
beforeAll(async () => {
  const env = { KELD_POLL_SECONDS: '1', KELD_POLL_RATE: '1000', KELD_SILENT_SECONDS: '0' };
  node = await Node.start({ args: ['--role', 'watcher'], env });
});
afterAll(() => closeFakes().then(cleanUp));

function saved(content: string | Buffer) {
  const path = join(scratchFolder(), 'list');
  writeFileSync(path, content);
  return path;
}
const concerns = async () => (await node.rpc('node_attention')).concerns;

test('what waits is named, with whom it waits for', async () => {
  const [signers, witnesses] = [keys(2), witnessKeys(2)];
  const [halfSigned, gapped, unreceipted] = [Log.incept({ keys: signers }), Log.incept(), Log.incept({ witnesses })];
  const delegate = Log.incept({ delegator: gapped });
  await node.submit(
    ...[halfSigned.signed([signers[0]!]), gapped.signed(), gapped.grow(3).signed()],
    ...[unreceipted.witnessed([witnesses[0]!]), delegate.signed()],
  );
  const [first, second, list] = await Promise.all([
    node.cli('state', ` "did:keri:${halfSigned.aid}" `),
    node.cli('state', gapped.aid),
    node.cli('escrow', 'list', '--json'),
  ]);
  expect(first).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(`more signatures.*\\n +${signers[1]!.text}\\n$`),
  });
  expect(second.stdout).toMatch(/verified, but more is waiting[^]*at event 3 waits in escrow[^]*events 1 to 2/);
  const waiting = JSON.parse(list.stdout).waiting.map(({ aid, code, from }: any) => [aid, [code, ...from]]);
  expect(Object.fromEntries(waiting)).toEqual({
    [halfSigned.aid]: ['awaiting-signatures', signers[1]!.text],
    [gapped.aid]: ['awaiting-prior'],
    [unreceipted.aid]: ['awaiting-receipts', witnesses[1]!.text],
    [delegate.aid]: ['awaiting-delegator', gapped.aid],
  });
});

test('pasted text is explained, and nothing of it is kept', async () => {
  const witness = await FakeWitness.start();
  const tip = Log.incept({ witnesses: [witness.key] }).grow(2);
  witness.hold(tip);
  const explain = (text: string) => node.rpc('text_explain', { text });
  const stream = tip.stream().toString();
  expect((await explain(`${stream}\n`)).stream).toMatchObject({
    total: 3,
    logs: [{ aid: tip.aid, status: 'verified' }],
  });
  expect((await explain(stream.replace('"s":"2"', '"s":"3"'))).stream.entries[2].fault.code).toBe('wrong-said');
  expect(await explain(` <${witness.oobi(tip)}> `)).toMatchObject({
    kind: 'oobi',
    subject: { aid: tip.aid, category: null },
  });
  expect(witness.requests).toEqual([]);
  expect(await node.rpc('oobi_check', { location: witness.oobi(tip) })).toMatchObject({
    ok: true,
    head: { d: tip.said },
  });
  expect(await explain(`did:keri:${tip.aid}`)).toMatchObject({ kind: 'identifier', subject: { category: null } });

  const signature = stream.slice(-88);
  expect((await node.cli('explain', `1. ${signature}`)).stdout).toMatch(
    /^1 signature[^]*Ed25519, by the key at index 0/,
  );
  await expect(explain(signature.slice(0, -1))).rejects.toThrow('87 characters');
  await expect(explain('hello')).rejects.toThrow('is not a KERI stream, an OOBI');
  await expect(explain('x'.repeat(2 ** 20 + 1))).rejects.toThrow('at most 1048576');
});

test('a watcher of many says what failed, what needs attention, and where each witness stands', async () => {
  const [steady, lagging, dying] = (await FakeWitness.pool(undefined, undefined, undefined)) as [
    FakeWitness,
    FakeWitness,
    FakeWitness,
  ];
  const logs = Array.from({ length: 30 }, () => Log.incept({ witnesses: [steady.key, lagging.key] }).grow(2));
  const lone = Log.incept({ witnesses: [dying.key] });
  steady.hold(...logs);
  lagging.hold(logs[0]!.prior!.prior!, ...logs.slice(1));
  dying.hold(lone);
  const lines = [
    ...logs.map((log) => steady.oobi(log)),
    dying.oobi(lone),
    steady.oobi(Log.incept()),
    lone.aid.slice(1),
  ];
  const added = await node.cli('watch', 'add', '--file', saved(lines.join('\r\n')));
  expect([added.code, added.stdout]).toEqual([
    1,
    expect.stringMatching(
      /^line 32: .*\n.*cannot be used.*\nline 33: .*\n.*43 characters.*\nWatching 31 AIDs; 2 failed/,
    ),
  ]);
  expect(await concerns()).toEqual([]);

  const forked = logs.toSorted((a, b) => (a.aid < b.aid ? 1 : -1)).find((log) => log !== logs[0])!;
  await node.submit(forked.prior!.interact().signed());
  dying.stop();
  await until('all three', async () => (await concerns()).length === 3);
  const expected = [
    { kind: 'fork', severity: 'grave', count: 1, cases: [{ aid: forked.aid }] },
    { kind: 'unconfirmed', count: 1, cases: [{ aid: lone.aid }] },
    { kind: 'silent-witness', count: 1, cases: [{ witness: dying.aid }] },
  ];
  expect(await concerns()).toMatchObject(expected);
  const [status, doctor, list] = await Promise.all([node.cli('status'), node.cli('doctor'), node.cli('list')]);
  for (const { title, action } of await concerns())
    for (const { stdout } of [status, doctor]) for (const text of [title, action]) expect(stdout).toContain(text);
  expect(list.stdout).toMatch(new RegExp(`^${forked.aid}  duplicitous.*\\n${lone.aid}  unconfirmed`));

  const { witnesses } = await until('the lag to be seen', async () => {
    const result = await node.rpc('witness_list');
    return result.witnesses.some(({ aid, behind }: any) => aid === lagging.aid && behind.events === 2) && result;
  });
  const of = ({ aid }: FakeWitness) => witnesses.find((each: any) => each.aid === aid);
  expect(of(lagging)).toMatchObject({ url: lagging.url, contact: 'polled', logs: 30, example: logs[0]!.aid });
  expect(of(dying)).toMatchObject({ state: 'unreachable', lastHeard: expect.any(String) });

  const paged = [];
  for (let cursor; cursor !== null;) {
    const page: any = await node.rpc('kel_list', { order: 'status', limit: 3, cursor });
    paged.push(...page.aids);
    ({ cursor } = page);
  }
  const { totals } = await node.rpc('kel_totals');
  expect(paged.map(({ category }) => category)).toEqual(
    Object.entries<number>(totals).flatMap(([category, count]) => Array(count).fill(category)),
  );
  expect(paged.map(({ aid }) => aid).sort()).toEqual(
    (await node.rpc('kel_list', { limit: 200 })).aids.map(({ aid }: any) => aid),
  );

  await node.restart();
  expect((await concerns())[0]).toMatchObject(expected[0]!);
  await node.submit(forked.prior!.rotate().witnessed());
  expect((await concerns()).map(({ kind }: any) => kind)).not.toContain('fork');
});

const [a, b, witness] = [Log.incept().aid, Log.incept().aid, witnessKeys(1)[0]!.text];
const oobi = `https://witness.example/oobi/${b}/witness?name=a,b`;

test.for([
  ` ${a}\n`,
  `"${a}",`,
  `“${a}”`,
  `\`${a}\``,
  `\u200b${a}\u00a0`,
  `<did:keri:${a}#key>`,
  `did:webs:a.example:${a}.`,
])('an AID is taken as it was pasted: %#', (text) => expect(checkedAid(text)).toBe(a));

test.for<[string, string | Buffer]>([
  ['a list with comments', `# ${witness}\n- ${a}  # first\n\n2. ${oobi}\n${a}\n`],
  ['numbered rows', `#,AID,OOBI\n#1,${a},\n#2,,"${oobi}"`],
  ['fenced JSON with a comment', `\`\`\`json\n// ours\n["${a}", "${oobi}",]\n\`\`\`\n`],
  ['UTF-16', Buffer.from(`\ufeff${a}\r\n${oobi}\r\n`, 'utf16le')],
  ['a table', `Our list\nName;AID;Witness;OOBI\n"Acme;\nInc";${a};${witness};\n;;;\nBolt;${b};${witness};${oobi}`],
  ['quoted CSV', `"did:keri:${a}","Acme, Inc"\n"${oobi}",Bolt`],
  ['Markdown', `| AID | OOBI |\n| --- | --- |\n| \`${a}\` | |\n| ${b} | <${oobi}> |`],
  [
    'JSON',
    JSON.stringify({
      watches: [
        { aid: a, witnesses: [witness] },
        { aid: b, oobi },
      ],
    }),
  ],
  ['JSON Lines', `{"aid":"${a}"}\n{"url":"${oobi}"}\n`],
])('a list of watches is read from %s', async ([, content]) => {
  expect(await readWatchFile(saved(content))).toMatchObject({ targets: [{ aid: a }, { oobi }], faults: [] });
});

test.for([
  ['', 'holds no AID'],
  ['PK\x03\x04', 'save it as CSV'],
  [`["${a}",`, 'not valid JSON'],
  [Log.incept().signed(), 'keld import'],
] as const)('a file that is no list is refused by name: %#', async ([content, message]) => {
  await expect(readWatchFile(saved(content))).rejects.toThrow(message);
});
