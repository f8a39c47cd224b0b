import { bodyOf } from '../../cesr/body-reader.js';
import { type MapKind, SERIALIZATIONS } from '../../cesr/body/body.js';
import { digestOf, encodeSignature } from '../../cesr/primitives.js';
import { formatVersion } from '../../cesr/version.js';
import type { DigestCode } from '../../crypto/digests.js';
import type { Signer } from '../../crypto/signatures.js';
import type { KeyState } from '../../views/key-state.js';
import { Fields } from '../fields.js';
import { DUMMY } from '../keri1/said.js';
import { type Draft, FIELDS, type Labels } from './layout.js';

/** A message's values by what they mean. Traits go by today's names, and the rest as the wire has them. */
export type DraftValues = { readonly type: keyof typeof FIELDS } & Partial<
  Record<Exclude<keyof Labels, 'type'>, unknown>
>;

export interface DraftOptions {
  readonly kind?: MapKind;
  /** How to derive the AID of an inception that is given none: by this digest, or by this key's signature. */
  readonly prefix?: DigestCode | Pick<Signer, 'sign'>;
}

export function writeMessage(
  draft: Draft,
  values: DraftValues,
  { kind = 'JSON', prefix = 'E' }: DraftOptions = {},
): Buffer {
  const { labels } = draft;
  const traits = (values.traits as string[] | undefined)?.map((trait) => draft.writeTrait(trait));
  const withAid = (aid: unknown): Buffer => {
    const all = { ...values, aid, traits };
    const fields = (['aid', 'sn', 'type', ...FIELDS[values.type]] as const).map(
      (field) => [labels[field], all[field]] as const,
    );
    return writeSized(labels.version, Object.fromEntries(fields), kind);
  };
  if (values.aid !== undefined) return withAid(values.aid);
  const dummy = DUMMY.repeat(typeof prefix === 'string' ? 44 * prefix.length : 88);
  const input = draft.prefixInput(new Fields(bodyOf(withAid(dummy)).body));
  return withAid(
    typeof prefix === 'string' ? digestOf(input, prefix, 'trailing') : encodeSignature(prefix.sign(input), 'trailing'),
  );
}

/** The key-state notice of the 2021 draft, which serves for 2020 logs too since that draft defines none. */
export function writeNotice({ i, s, d, et, kt, k, n, bt, b, c, ee, di }: KeyState): Buffer {
  const last = { s: ee.s, d: ee.d, wr: ee.br, wa: ee.ba };
  return writeSized('v', { i, s, t: 'ksn', d, te: et, kt, k, n: n[0] ?? '', wt: bt, w: b, c, ee: last, di }, 'JSON');
}

function writeSized(versionLabel: string, fields: object, kind: MapKind): Buffer {
  const encode = (size: number): Buffer =>
    SERIALIZATIONS[kind].encode({ [versionLabel]: formatVersion(kind, size), ...fields });
  return encode(encode(0).length);
}
