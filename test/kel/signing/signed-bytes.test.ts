import { expect, test } from 'vitest';
import { encodeSignature } from '../../../src/kel/cesr/primitives.js';
import { LIMITS } from '../../../src/kel/limits.js';
import { Log } from '../../support/controller.js';
import { Key, keys, witnessKeys } from '../../support/keys.js';
import { kliSign } from '../../support/signing.js';
import { verified } from '../../support/verdicts.js';

const TEXT = 'pay 5 €';

function check(
  log: Log,
  signatures: string | string[],
  { text = TEXT as string | Buffer, sn = undefined as string | undefined, more = [] as Buffer[] } = {},
) {
  return verified(log.stream(), ...more).verifier.verifySignature(log.aid, text, signatures, { sn });
}

test.for<[unknown, number[], boolean]>([
  ['2', [0, 2], true],
  ['2', [1], false],
  ['2', [1, 1], false],
  [['1/2', '1/4', '1/2'], [0, 2], true],
  [['1/2', '1/4', '1/2'], [0, 1, 0], false],
  [[['1/2', '1/2'], ['1']], [0, 1], false],
  [[['1/2', '1/2'], ['1']], [2, 1, 0], true],
])('under the threshold %j, the keys %j give %s', ([kt, places, valid]) => {
  const log = Log.incept({ keys: [new Key(), new Key('p256'), new Key('secp256k1')], fields: { kt } });
  expect(check(log, kliSign(log, TEXT, places))).toMatchObject({
    valid,
    current: valid,
    signers: [...new Set(places)].sort(),
    code: valid ? null : 'below-threshold',
  });
});

test('a key counts once, under two codes or in two places', () => {
  const key = new Key();
  const twice = Log.incept({ keys: [key, key, new Key()], fields: { kt: '2' } });
  expect(check(twice, kliSign(twice, TEXT, [0, 1]))).toMatchObject({ valid: false, signers: [0] });
  const pair = Log.incept({ keys: [key, new Key()] });
  const first = kliSign(pair, TEXT, [0]);
  const spellings = [first, first.replace('. A', '. B'), encodeSignature(key.sign(Buffer.from(TEXT)))];
  expect(check(pair, spellings)).toMatchObject({ valid: false, signers: [0] });
});

test('signatures may be whole outputs, lines, bare, or without an index', () => {
  const log = Log.incept({ keys: keys(2) });
  const output = kliSign(log, TEXT);
  const unindexed = log.keys.map((key) => encodeSignature(key.sign(Buffer.from(TEXT)))).reverse();
  for (const form of [
    output,
    output.replaceAll('\n', '\r\n'),
    output.split('\n'),
    output.match(/[\w-]{88}/g)!,
    unindexed,
  ])
    expect(check(log, form)).toMatchObject({ valid: true, signers: [0, 1] });
});

test('retired keys pass only when their event is asked for, and are marked', () => {
  const first = Log.incept().interact();
  const [log, old] = [first.rotate().rotate().interact(), kliSign(first, TEXT)];
  expect(check(log, old)).toMatchObject({ valid: false, current: false, sn: '4', code: 'retired-keys' });
  expect(check(log, old).message).toBe('Signed by a key of event 0, which event 2 retired.');
  expect(check(log, old, { sn: '1' })).toMatchObject({ valid: true, current: false, sn: '1', code: null });
  expect(check(log, kliSign(log, TEXT), { sn: '3' })).toMatchObject({ valid: true, current: true });
  expect(check(log, kliSign(log, TEXT), { sn: '1' })).toMatchObject({ valid: false, code: 'bad-signature' });
});

test('a duplicitous AID has no current keys, and none from its fork on', () => {
  const first = Log.incept();
  const [log, more] = [first.rotate(), [first.rotate().signed()]];
  for (const sn of [undefined, '1'])
    expect(check(log, kliSign(log, TEXT), { sn, more })).toMatchObject({ valid: false, code: 'duplicitous' });
  expect(check(log, kliSign(first, TEXT), { sn: '0', more })).toMatchObject({ valid: true, current: false });
});

test('nor has the delegate of a duplicitous AID', () => {
  const parent = Log.incept();
  const child = Log.incept({ delegator: parent });
  const more = [parent.approve(child).stream()];
  expect(check(child, kliSign(child, TEXT), { more }).valid).toBe(true);
  more.push(parent.interact().signed());
  expect(check(child, kliSign(child, TEXT), { more })).toMatchObject({ valid: false, code: 'duplicitous' });
});

test("a delegate's keys fall back when its delegator's recovery withdraws their approval", () => {
  const parent = Log.incept();
  const child = Log.incept({ delegator: parent });
  const [rotated, approval] = [child.rotate(), parent.approve(child)];
  const more = [approval.approve(rotated).stream()];
  const validity = () => [child, rotated].map((signer) => check(rotated, kliSign(signer, TEXT), { more }).valid);
  expect(validity()).toEqual([false, true]);
  more.push(approval.rotate().signed());
  expect(validity()).toEqual([true, false]);
});

test('an abandoned AID has no current keys, but a non-transferable one has', () => {
  const first = Log.incept();
  const ended = first.rotate({ next: [] });
  for (const sn of [undefined, '1']) expect(check(ended, kliSign(ended, TEXT), { sn }).code).toBe('abandoned');
  expect(check(ended, kliSign(first, TEXT), { sn: '0' })).toMatchObject({ valid: true, current: false });
  const fixed = Log.incept({ next: [] });
  expect(check(fixed, kliSign(fixed, TEXT))).toMatchObject({ valid: true, current: true });
});

test('keys count only once their event is fully verified', () => {
  const first = Log.incept({ witnesses: witnessKeys(1) });
  const waiting = first.rotate();
  expect(check(first, kliSign(waiting, TEXT), { more: [waiting.signed()] }).valid).toBe(false);
  const verdict = verified(first.signed()).verifier.verifySignature(first.aid, TEXT, kliSign(first, TEXT));
  expect(verdict).toMatchObject({ valid: false, sn: null, code: 'unverified' });
});

test.for([
  ['a\nb\n', 'a\r\nb\r\n', 'line-endings'],
  ['a\nb', 'a\rb', 'line-endings'],
  ['a\r\nb', 'a\nb', 'line-endings'],
  ['é', 'é\n', 'line-endings'],
  ['a\n', 'a', 'line-endings'],
  ['a\nb\n', 'a\r\nc\r\n', 'bad-signature'],
])('a signature on %j is refused for %j as %s', ([signed, text, code]) => {
  const log = Log.incept();
  expect(check(log, kliSign(log, signed!), { text })).toMatchObject({ valid: false, code });
});

test('input that cannot be judged is an error that names its cause', () => {
  const log = Log.incept();
  const good = kliSign(log, TEXT).trim();
  expect(() => check(log, good.slice(0, -1))).toThrow('wrong length: 87 characters');
  expect(() => check(log, `${good}AAAA`)).toThrow('wrong length: 92 characters');
  expect(() => check(log, `${good.slice(0, -1)}!`)).toThrow('is not a signature');
  expect(() => check(log, '\n')).toThrow('No signature');
  expect(() => check(log, Array(LIMITS.keys + 1).fill(good))).toThrow('At most 1024');
  expect(() => check(log, good, { sn: '1' })).toThrow('beyond its log');
  expect(() => check(log, good, { text: Buffer.alloc(LIMITS.signedBytes + 1) })).toThrow('at most 16777216 bytes');
  expect(() => verified().verifier.verifySignature(log.aid, TEXT, good)).toThrow('is not known');
  expect(() => verified().verifier.verifySignature('did:keri:x', TEXT, good)).toThrow('is not an AID');
});

test('the lines that kli printed may have been joined by a shell', () => {
  const log = Log.incept({ keys: keys(3), fields: { kt: '3' } });
  expect(check(log, kliSign(log, TEXT, [0, 1, 2]).replaceAll('\n', ' ')).valid).toBe(true);
});

test('a number is not taken for a sequence number in hex, nor bytes for a signature', () => {
  const log = Log.incept().grow(16);
  const { verifier } = verified(log.stream());
  const ten = 10 as never;
  expect(() => verifier.stateAt(log.aid, { sn: ten })).toThrow('in hex, must be a string, not Number');
  expect(() => verifier.resolveDid(`did:keri:${log.aid}`, { versionId: ten })).toThrow('must be a string');
  expect(() => check(log, kliSign(log, TEXT), { sn: ten })).toThrow('must be a string');
  expect(() => check(log, Buffer.from(kliSign(log, TEXT)) as never)).toThrow('A signature must be a string');
});
