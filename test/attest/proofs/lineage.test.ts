import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { createLineageVerifier } from 'keld/credentials';
import { afterAll, describe, expect, test } from 'vitest';
import { lastStepOf } from '../../../src/attest/formats/lineage.js';
import { lineageProgram } from '../../../src/attest/lineage/program.js';
import { State } from '../../../src/attest/lineage/state.js';
import { chooseBackend } from '../../../src/attest/mina/backend.js';
import { verifyStream } from '../../../src/kel/verifier.js';
import { Log } from '../../support/controller.js';
import { cleanUp } from '../../support/processes.js';
import { allStepsOf } from '../lineage/plans.js';
import { takeAll } from '../lineage/steps.js';
import { cli, codeOf, edited, fileOf, newPath, readJson } from '../support.js';

// `npm run test:lineage` made the stored proofs, one of them of a log that kli wrote.

const FIXTURES = 'test/attest/lineage/fixtures';
const proof = readJson(`${FIXTURES}/proof.json`);
const log = readFileSync(`${FIXTURES}/log.cesr`);
const verifier = createLineageVerifier();

afterAll(() => verifier.close());
afterAll(cleanUp);

describe('the stored proof', () => {
  test('shows the latest establishment event of its log', async () => {
    const { i, ee } = verifyStream(log).states[proof.aid]!;
    expect(await verifier.verify(proof)).toEqual({ aid: i, sn: ee.s, establishmentEvent: ee.d });
  });

  test("has the output that today's steps give for that log", () => {
    const state = takeAll(allStepsOf({ aid: proof.aid, stream: () => log }));
    expect(State.toFields(state).map(String)).toEqual(lastStepOf(proof).output);
  });

  const ORDER = 0x40000000000000000000000000000000224698fc094cf91b992d30ed00000001n;
  test.each<[string, (copy: any) => unknown, string]>([
    ['another AID', (copy) => (copy.aid = Log.incept().aid), 'bad-proof'],
    ['another event', (copy) => (copy.establishmentEvent = copy.aid), 'bad-proof'],
    ['another number', (copy) => (copy.sn = '1'), 'bad-proof'],
    ['other next keys', (copy) => (copy.carried[2] = '1'), 'bad-proof'],
    ['a field with the modulus added', (copy) => (copy.carried[0] = String(ORDER + 1n)), 'out-of-range'],
    ['a field too few', (copy) => copy.carried.pop(), 'malformed'],
    ['bytes that are no proof', (copy) => (copy.proof = 'AAAA'), 'bad-proof'],
    ['a later format', (copy) => (copy.version = 'keld-lineage-v2'), 'unsupported-version'],
    ['an unknown o1js', (copy) => (copy.o1js = '4.0.0'), 'wrong-o1js'],
  ])('is refused with %s', async (_name, edit, code) => {
    expect(await codeOf(() => verifier.verify(edited(proof, edit)))).toBe(code);
  });

  test('is finished from a checkpoint of its last step, with nothing proved again', async () => {
    const out = newPath();
    copyFileSync(`${FIXTURES}/checkpoint-v1.partial`, `${out}.partial`);
    expect(await cli('proof', 'make', `${FIXTURES}/log.cesr`, '--out', out)).toMatchObject({ code: 0 });
    expect(readJson(out)).toEqual(proof);
    expect(existsSync(`${out}.partial`)).toBe(false);
  });

  test('is not carried on into another log, or under another o1js', async () => {
    const make = (stream: Buffer, ...flags: string[]) =>
      cli('proof', 'make', fileOf(stream), '--from', `${FIXTURES}/proof.json`, '--out', newPath(), ...flags);
    const other = Log.incept().grow(5);
    expect((await make(other.stream(), '--aid', other.aid)).stderr).toContain('is not event 3 of this log');
    expect((await make(log, '--o1js', '3')).stderr).toContain('is for o1js 2.15.0, not for 3.1.0');
  });
});

test('the command gives its verdict on the stored proof as JSON', async () => {
  const { code, stdout } = await cli('proof', 'verify', `${FIXTURES}/proof.json`, '--json');
  const { aid, sn, establishmentEvent } = proof;
  expect([code, JSON.parse(stdout)]).toEqual([0, { valid: true, aid, sn, establishmentEvent }]);
});

test('a proof of o1js 3 is refused by name where that is not installed', async () => {
  const { code, stdout } = await cli('proof', 'verify', `${FIXTURES}/proof-o1js3.json`, '--json');
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    { code: 'wrong-o1js', message: expect.stringContaining('npm install o1js@3') },
  ]);
});

// Compiling takes minutes. A change here needs new pins, key files and stored proofs, and a new format version.
test('the constraints are those that the pinned key was compiled from', async () => {
  chooseBackend();
  const methods = Object.entries(await lineageProgram.analyzeMethods());
  expect(Object.fromEntries(methods.map(([name, { digest }]) => [name, digest]))).toMatchInlineSnapshot(`
    {
      "begin": "4f5ddea76d29cfcfd8c595f14e31f21b",
      "curve": "25b3d16d6b2764d341c4388ea7af110c",
      "hash": "e0035cf6acbc21a29b67a8611ea0a5f9",
      "read": "fb7715371473646640fcc2229d1aa437",
    }
  `);
});
