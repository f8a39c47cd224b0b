import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { inspectKeyFile, keyFileName, loadCircuitKey } from '../../src/attest/snark-keys/circuit-keys.js';
import { readKeyFileHeader, writeKeyFile } from '../../src/attest/snark-keys/key-file.js';
import { type Circuit, CIRCUITS } from '../../src/attest/snark-keys/pins.js';
import { keld } from '../support/keld.js';
import { cleanUp, scratchFolder } from '../support/processes.js';
import { codeOf, fileOf } from './support.js';

afterAll(cleanUp);

const shipped = (circuit: Circuit) => readFileSync(join('keys', keyFileName(circuit)));
const good = shipped('did-simple');
const read = (bytes: Buffer) => readKeyFileHeader(bytes, bytes.length);
const { header, bodyOffset } = read(good);
const body = good.subarray(bodyOffset);

function folderWith(bytes: Buffer) {
  const folder = scratchFolder();
  cpSync('keys', folder, { recursive: true });
  writeFileSync(join(folder, keyFileName('did-simple')), bytes);
  return folder;
}

const loading = (bytes: Buffer) => codeOf(() => loadCircuitKey('did-simple', folderWith(bytes)));

test('each circuit has a key file that matches its pin, with a padded length and an MD5 of its own', async () => {
  const hashes = new Set<string>();
  for (const circuit of CIRCUITS) {
    expect(Buffer.from(await loadCircuitKey(circuit), 'base64')).toHaveLength(1796);
    const [id, json = ''] = shipped(circuit).toString('latin1').split('\n');
    expect(id).toBe('MINA_SNARK_KEYS');
    expect(json).toContain(`"length":      ${shipped(circuit).length},`);
    hashes.add(/"constraint_system_hash":"([\da-f]{32})"/.exec(json)![1]!);
  }
  expect(hashes.size).toBe(CIRCUITS.length);
});

test('a file that is cut anywhere is refused as cut short', async () => {
  const codes = new Set<string | undefined>();
  for (let size = 0; size < good.length; size++) codes.add(await codeOf(() => read(good.subarray(0, size))));
  expect(codes).toEqual(new Set(['truncated-key-file']));
});

test("another circuit's key is refused, whatever its header says, and so is a damaged file", async () => {
  const other = shipped('pk-simple');
  expect(await loading(other)).toBe('wrong-circuit');
  expect(await loading(writeKeyFile(header, other.subarray(read(other).bodyOffset)))).toBe('wrong-circuit');
  expect(await loading(writeKeyFile(header, Buffer.from(body).fill(7, 900, 901)))).toBe('wrong-circuit');
  expect(await loading(writeKeyFile({ ...header, commit: 'o1js-3.1.0' }, body))).toBe('bad-key-file');
  expect(await loading(Buffer.concat([good, Buffer.from('\n')]))).toBe('bad-key-file');
  expect(await loading(Buffer.from(good.toString('latin1').replace('\n', '\r\n'), 'latin1'))).toBe('bad-key-file');
  expect(await loading(Buffer.from(`MINA_SNARK_KEYS\n${'['.repeat(100_000)}`))).toBe('bad-key-file');
  expect(await codeOf(() => loadCircuitKey('quorum', scratchFolder()))).toBe('bad-key-file');
});

test("the headers of Mina's other layouts are read, however large the key", async () => {
  const constraint_constants = {
    ...header.constraint_constants,
    transaction_capacity: { txns_per_second_x10: 2 },
    fork: { state_hash: '3N', blockchain_length: 9, global_slot_since_genesis: 12 },
  };
  const mina = {
    ...header,
    kind: { type: 'step-proving-key', identifier: 'a' },
    constraint_constants,
    commit: undefined,
  };
  for (const layout of [mina, { ...mina, commits: { mina: 'a', marlin: '[DIRTY]b' }, commit_date: '2021' }]) {
    const bytes = writeKeyFile(layout, Buffer.alloc(1 << 21));
    expect(await inspectKeyFile(fileOf(bytes))).toEqual({
      header: { ...layout, length: bytes.length },
      bodyBytes: 1 << 21,
    });
  }
});

test('inspect shows a header as text, and a node does not start with a wrong key file', async () => {
  const loud = writeKeyFile({ ...header, kind: { type: 'x', identifier: '\x1b[2J' } }, Buffer.alloc(9));
  const listeners = ['--http', '127.0.0.1:0', '--tcp', 'off', '--rpc', '127.0.0.1:0'];
  expect(
    await Promise.all([
      keld(['snark-key', 'inspect', fileOf(loud)]),
      keld(['snark-key', 'inspect', fileOf(good.subarray(0, -1))]),
      keld(['start', '--data-dir', scratchFolder(), ...listeners], {
        env: { KELD_SNARK_KEYS: folderWith(shipped('quorum')) },
      }),
    ]),
  ).toMatchObject([
    { code: 0, stdout: expect.stringContaining('\\u001b[2J') },
    { code: 1, stderr: expect.stringContaining('cut short') },
    { code: 1, stderr: expect.stringContaining('holds the key of quorum') },
  ]);
});
