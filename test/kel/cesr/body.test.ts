import { describe, expect, test } from 'vitest';
import { Body, type BodyKind } from '../../../src/kel/cesr/body/body.js';

function verdict(kind: BodyKind, content: string) {
  try {
    return (
      new Body(
        Buffer.from(content.replaceAll(kind === 'JSON' ? /$^/g : / /g, ''), kind === 'JSON' ? 'latin1' : 'hex'),
        kind,
      ).flaw?.code ?? 'read'
    );
  } catch (error: any) {
    return error.code;
  }
}

describe('a body', () => {
  test.for<[BodyKind, string, string]>([
    ['JSON', '{"a":[1.0,1e-07,18446744073709551616,null,"\\u00e9 \\""],"2":{},"1":[],"__proto__":1}', 'read'],
    ['JSON', '{"a": 1}', 'white-space'],
    ['JSON', '{"a":1,"a":1}', 'repeated-label'],
    ['JSON', '{"x":[{"a":1,"\\u0061":2}]}', 'repeated-label'],
    ['JSON', '{"a":01}', 'malformed-body'],
    ['JSON', '{"a":NaN}', 'malformed-body'],
    ['JSON', '{"a":"\\x"}', 'malformed-body'],
    ['JSON', '{"a":"\n"}', 'malformed-body'],
    ['JSON', '{"a":"\xff"}', 'malformed-body'],
    ['JSON', '{"a":1,}', 'malformed-body'],
    ['JSON', '{"a":1}x', 'malformed-body'],
    ['JSON', `{"a":${'['.repeat(100_000)}`, 'too-large'],
    ['CBOR', 'a3 6161 c249010000000000000000 6162 f93c00 6163 9f 5f4101ff ff', 'read'],
    ['CBOR', 'a2 6161 01 780161 02', 'repeated-label'],
    ['CBOR', 'a2 01 01 1801 02', 'repeated-label'],
    ['CBOR', 'a1 6161 9b7fffffffffffffff', 'malformed-body'],
    ['CBOR', 'a1 6161 61ff', 'malformed-body'],
    ['CBOR', 'a1 6161 ff', 'malformed-body'],
    ['CBOR', `a1 6161 ${'c1'.repeat(100_000)}`, 'too-large'],
    ['MGPK', '84 a161 cfffffffffffffffff a162 d6ff00000000 a163 c70105aa a164 cb3ff0000000000000', 'read'],
    ['MGPK', '82 a161 01 d90161 02', 'repeated-label'],
    ['MGPK', '81 a161 ddffffffff', 'malformed-body'],
    ['MGPK', '81 a161 c1', 'malformed-body'],
    ['MGPK', `81 a161 ${'91'.repeat(100_000)}`, 'too-large'],
  ])('in %s, case %#', ([kind, content, expected]) => {
    expect(verdict(kind, content)).toBe(expected);
  });
});
