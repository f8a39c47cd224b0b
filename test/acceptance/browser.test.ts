import { afterAll, expect, test } from 'vitest';
import { encodeIndexedSignature } from '../../src/kel/cesr/indexed-signatures.js';
import { Log } from '../support/controller.js';
import { ED25519_CASES } from '../support/ed25519-cases.js';
import { Key, witnessKeys } from '../support/keys.js';
import { cleanUp } from '../support/processes.js';
import { type StyleName, STYLES } from '../support/styles.js';
import { verified } from '../support/verdicts.js';
import { bundled, inTab, reportsOnBoth } from './support/bundled.js';

afterAll(cleanUp);

const logs = [
  ...Object.keys(STYLES).map((style) => Log.incept({ style: style as StyleName, witnesses: witnessKeys(2) }).grow(5)),
  ...(['CBOR', 'MGPK'] as const).map((kind) => Log.incept({ kind }).interact({ kind })),
  ...(['F', 'G', 'H', 'I', '0D', '0E', '0F', '0G'] as const).map((digest) => Log.incept({ digest })),
  Log.incept({ keys: [new Key('p256'), new Key('secp256k1')] }),
  // A decoder that drops a byte-order mark would read these as other text.
  ...(['JSON', 'CBOR', 'MGPK'] as const).map((kind) =>
    Log.incept({ kind, fields: { c: [`\ufeff${'é'.repeat(300)}`] } }),
  ),
].map((log) => log.stream());

/** Copies with one byte changed, which reach the messages of refusals. */
const damaged = logs.flatMap((stream) =>
  [0xff, 0x20, 0x41].flatMap((byte) =>
    [7, 45, 130, 260, 330].map((at) => Buffer.from(stream).fill(byte, at % stream.length, (at % stream.length) + 1)),
  ),
);

test.for(['esbuild', 'vite'] as const)(
  'bundled by %s, it is under 400 kB and reports as Node does',
  async (bundler) => {
    const bundle = await bundled(bundler);
    expect(Buffer.byteLength(bundle)).toBeLessThan(400_000);
    const edgeCases = ED25519_CASES.map(({ inception }) => inception());
    const { inChromium, inNode } = await reportsOnBoth(bundle, [...edgeCases, ...logs, ...damaged]);
    expect(inChromium).toEqual(inNode);
    const isAccepted = inChromium.map((reports) => JSON.parse(reports)[0].problems.length === 0);
    expect(isAccepted.slice(0, edgeCases.length)).toEqual(ED25519_CASES.map(({ accepted }) => accepted));
    expect(isAccepted.slice(edgeCases.length, -damaged.length)).not.toContain(false);
  },
);

test('a page checks a signature and derives a DID document, and gains no global Buffer', async () => {
  const log = Log.incept({ keys: [new Key('p256')] });
  const signature = encodeIndexedSignature({ ...log.keys[0]!.sign(Buffer.from('é')), index: 0, priorIndex: 0 });
  const found = await inTab(
    await bundled('esbuild'),
    ([stream, did, signed]) => {
      const verifier = new (globalThis as any).keld.Verifier();
      verifier.write(stream);
      verifier.end();
      return [verifier.verifySignature(did, 'é', signed).valid, verifier.resolveDid(did), typeof Buffer];
    },
    [log.stream().toString(), `did:keri:${log.aid}`, signature],
  );
  expect(found).toEqual([true, verified(log.stream()).verifier.resolveDid(`did:keri:${log.aid}`), 'undefined']);
});
