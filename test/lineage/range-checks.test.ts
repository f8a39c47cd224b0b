import { Cache, Field, Provable, ZkProgram } from 'o1js';
import { afterEach, expect, test, vi } from 'vitest';
import { assertCode, Text, textOf } from '../../src/attest/lineage/gadgets/text.js';
import { chooseBackend } from '../../src/attest/mina/backend.js';

afterEach(() => vi.restoreAllMocks());

// `runAndCheck` passes over the gate that this gadget rests on, so only a real prover can be refused by it.
test('no hint lets a key with pad bits set, or a half that is too long, pass as well formed', async () => {
  chooseBackend();
  const claimed: { padded?: number } = {};
  const method = async (text: Text) => {
    const witness = Provable.witness.bind(Provable);
    let hints = 0;
    vi.spyOn(Provable, 'witness').mockImplementation((type: any, compute: any) =>
      witness(type, ++hints === 2 && claimed.padded !== undefined ? () => claimed.padded : compute),
    );
    assertCode(text, 'D');
    vi.restoreAllMocks();
  };
  const program = ZkProgram({ name: 'code', methods: { check: { privateInputs: [Text], method } } });
  await program.compile({ cache: Cache.None });
  const isProved = (text: Text) =>
    program.check(text).then(
      ({ proof }) => program.verify(proof),
      () => false,
    );
  const honest = textOf('DP'.padEnd(44, 'z'));
  expect(await isProved(honest)).toBe(true);
  expect(await isProved([honest[0]!, honest[1]!.add(Field(1n << 176n))])).toBe(false);
  claimed.padded = 'P'.charCodeAt(0);
  expect([await isProved(honest), await isProved(textOf('DQ'.padEnd(44, 'z')))]).toEqual([true, false]);
});
