// What the prover gives each step. It judges nothing: whether a step holds is the circuit's to say.
import { Bool, Field } from 'o1js';
import { LINEAGE_LIMITS } from '../../kel/limits.js';
import type { CurveWitness } from './curve-step.js';
import { SCALAR_BITS } from './gadgets/ed25519.js';
import { inGroups } from './gadgets/numbers.js';
import { textOf } from './gadgets/text.js';
import type { HashWitness } from './hash-step.js';
import { type Head, type List, piecesOf } from './head.js';
import type { ReadWitness } from './read-step.js';
import { BYTE_WEIGHT } from './scan.js';
import type { Log } from './state.js';
import {
  HASH_BYTES,
  LEAD_BYTES,
  type PlannedEvent,
  READ_BYTES,
  type Signing,
  type Terms,
  TRAIT_LISTS,
} from './steps.js';

const spare = (code: string): string => code.padEnd(44, 'A');
const NO_TERMS: Terms = {
  ...{ threshold: 1, keys: [spare('D')], nextThreshold: 0, digests: [] },
  ...{ witnessThreshold: 0, cuts: [], adds: [], traits: [] },
};

export function readWitness(log: Log, event: PlannedEvent, part: number): ReadWitness {
  const [head, raw] = [headOf(event), Buffer.from(event.raw, 'base64')];
  const marks = piecesOf(head, log).flatMap(({ piece, isUsed }) => {
    const weight = isUsed.toBoolean() ? Number(piece.weight.toBigInt()) : 0;
    const length = Math.floor(weight / BYTE_WEIGHT);
    return Array.from({ length }, (_, at) => ({ isValue: weight % BYTE_WEIGHT > 0, endsPiece: at === length - 1 }));
  });
  const bytes = Array.from({ length: READ_BYTES }, (_, place) => {
    const at = part * READ_BYTES + place;
    const { isValue = false, endsPiece = false } = marks[at] ?? {};
    return { byte: Field(raw[at] ?? 0), isValue: Bool(isValue), endsPiece: Bool(endsPiece) };
  });
  return { head, bytes };
}

export function hashWitness(event: PlannedEvent, { index, priorIndex, signature }: Signing, part: number): HashWitness {
  const message = Buffer.concat([
    Buffer.alloc(LEAD_BYTES),
    Buffer.from(event.raw, 'base64'),
    Buffer.alloc(2 * HASH_BYTES),
  ]);
  const isCommitted = priorIndex !== undefined;
  return {
    keys: headOf(event).keys,
    index: Field(index),
    priorDigests: listOf(isCommitted ? event.priorDigests : [spare('E')], 'E', LINEAGE_LIMITS.keys),
    priorIndex: Field(priorIndex ?? 0),
    isCommitted: Bool(isCommitted),
    commitment: wordsIn(Buffer.from(signature, 'base64').subarray(0, 32)),
    words: wordsIn(message.subarray(part * HASH_BYTES, (part + 1) * HASH_BYTES)),
  };
}

export function curveWitness({ terms }: PlannedEvent, { index, priorIndex, signature }: Signing): CurveWitness {
  const bytes = Buffer.from(signature, 'base64');
  const key = Buffer.from(terms?.keys[index] ?? spare('D'), 'base64url').subarray(1);
  return {
    signer: {
      lead: wordsIn(Buffer.concat([bytes.subarray(0, 32), key])),
      keyBit: Field(2 ** index),
      digestBit: Field(priorIndex === undefined ? 0 : 2 ** priorIndex),
    },
    response: Array.from({ length: SCALAR_BITS }, (_, bit) =>
      Bool(((bytes.readUInt8(32 + (bit >> 3)) >> (bit % 8)) & 1) > 0),
    ),
  };
}

function headOf({ aid, said, raw, terms: own }: PlannedEvent): Head {
  const terms = own ?? NO_TERMS;
  const { keys, witnesses } = LINEAGE_LIMITS;
  return {
    isInteraction: Bool(!own),
    size: Field(Buffer.byteLength(raw, 'base64')),
    said: textOf(said),
    aid: textOf(aid),
    threshold: Field(terms.threshold),
    keys: listOf(terms.keys, 'D', keys),
    nextThreshold: Field(terms.nextThreshold),
    digests: listOf(terms.digests, 'E', keys),
    witnessThreshold: Field(terms.witnessThreshold),
    witnesses: listOf([...terms.cuts, ...terms.adds], 'B', witnesses),
    cuts: Field(terms.cuts.length),
    traits: Field(TRAIT_LISTS.findIndex((list) => list.join() === terms.traits.join())),
  };
}

function listOf(texts: readonly string[], code: string, slots: number): List {
  return {
    length: Field(texts.length),
    slots: Array.from({ length: slots }, (_, at) => textOf(texts[at] ?? spare(code))),
  };
}

function wordsIn(bytes: Buffer): Field[] {
  return inGroups([...bytes], 8).map((word) => Field(Buffer.from(word).readBigUInt64BE()));
}
