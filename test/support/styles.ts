import { decodeKey, digestOf, spellKey } from '../../src/kel/cesr/primitives.js';
import type { Dialect } from '../../src/kel/dialects/dialect.js';
import { xorCommitment } from '../../src/kel/dialects/drafts/commitment.js';
import { DRAFT_2020, DRAFT_2021, kid2020, kid2021 } from '../../src/kel/dialects/drafts/index.js';
import type { Draft } from '../../src/kel/dialects/drafts/layout.js';
import { type DraftOptions, writeMessage } from '../../src/kel/dialects/drafts/write.js';
import { keri1, keri1OldPad } from '../../src/kel/dialects/keri1/index.js';
import { writeBody, type WriteOptions } from '../../src/kel/dialects/keri1/write.js';
import { keri2 } from '../../src/kel/dialects/keri2/index.js';
import { writeNative } from './native.js';

type Fields = Record<string, any>;

export interface StyleOptions extends WriteOptions, Pick<DraftOptions, 'prefix'> {
  /** The next keys, as the style spells them. */
  nextKeys?: string[];
  /** The delegator's event after which the anchor is to come. */
  anchorAfter?: { aid: string; sn: number; said: string };
  anchorType?: string;
}

/** Writes an event, given with the fields of KERI 1.0, in some dialect. */
export interface Style {
  readonly dialect: Dialect;
  write(fields: Fields, options: StyleOptions): Buffer;
  seal(event: { aid: string; sn: number; said: string }): object;
}

const eventSeal: Style['seal'] = ({ aid, sn, said }) => ({ i: aid, s: sn.toString(16), d: said });

/** A 2.0 rotation has its traits before its anchors. */
function asVersion2({ a, di, ...fields }: Fields): Fields {
  return { ...fields, ...('br' in fields && { c: fields.c ?? [] }), a, ...(di && { di }) };
}

function draftStyle(dialect: Dialect, draft: Draft): Style {
  const { labels } = draft;
  return {
    dialect,
    seal: draft === DRAFT_2020 ? ({ aid, said }) => ({ pre: aid, dig: said }) : eventSeal,
    write(fields, { nextKeys = [], anchorAfter, anchorType = 'ixn', kind, prefix }) {
      const location = anchorAfter && {
        [labels.aid]: anchorAfter.aid,
        [labels.sn]: (anchorAfter.sn + 1).toString(16),
        [labels.type]: anchorType,
        [labels.prior]: anchorAfter.said,
      };
      const values = {
        ...{ type: fields.t, aid: fields.i, sn: fields.s, prior: fields.p, threshold: fields.kt, keys: fields.k },
        ...{ witnessThreshold: fields.bt, witnesses: fields.b, cuts: fields.br, adds: fields.ba },
        ...{ traits: fields.c, anchors: fields.a, location },
        next: nextKeys.length > 0 ? xorCommitment(fields.nt, nextKeys) : '',
      };
      return writeMessage(draft, values, { kind, prefix });
    },
  };
}

export const STYLES = {
  keri1: { dialect: keri1, seal: eventSeal, write: writeBody },
  keri2: {
    dialect: keri2,
    seal: eventSeal,
    write: (fields, options) => writeBody(asVersion2(fields), { ...options, major: 2 }),
  },
  native: {
    dialect: keri2,
    seal: eventSeal,
    write: (fields, { saidLabels = ['d'] }) => writeNative(asVersion2(fields), saidLabels),
  },
  oldpad: {
    dialect: keri1OldPad,
    seal: eventSeal,
    write: (fields, options) => writeBody(fields, { ...options, padding: 'trailing' }),
  },
  kid2021: draftStyle(kid2021, DRAFT_2021),
  kid2020: draftStyle(kid2020, DRAFT_2020),
} satisfies Record<string, Style>;

export type StyleName = keyof typeof STYLES;
export const STYLE_NAMES = Object.keys(STYLES) as StyleName[];

/** A key or a witness's AID, given in today's padding. Other text is left as it is. */
export function spell({ dialect }: Style, text: string) {
  const key = dialect.codes.padding === 'trailing' && decodeKey(text);
  return key ? spellKey(key, 'trailing') : text;
}

export function digestIn({ dialect }: Style, text: string, code?: WriteOptions['digest']) {
  return digestOf(Buffer.from(text), code, dialect.codes.padding);
}
