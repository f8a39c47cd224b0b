import { Bool, Field, Gadgets, Poseidon, Provable, Struct, UInt64 } from 'o1js';
import type { Shape } from '../mina/program.js';
import { BLOCK_BYTES, digestOfShort, wordsOf } from './gadgets/blake3.js';
import { assertEqualIf, assertWithin, chooseEach, divide, inGroups, isBelow, join } from './gadgets/numbers.js';
import { decodeText, Text } from './gadgets/text.js';
import { hashList, KeyList, type List } from './head.js';
import { type Debt, isSettled, type State, withBlock } from './state.js';
import { HASH_BYTES, SHA512_BLOCK_BYTES, SHA512_PADDING_BYTES } from './steps.js';

const WORDS = HASH_BYTES / 8;
const WORDS_PER_BLOCK = SHA512_BLOCK_BYTES / 8;
/** The commitment and the key, which are hashed before the event, are as long as one of its blocks. */
const LEAD_WORDS = BLOCK_BYTES / 8;

/** Whose signature is being checked. */
export interface Signer {
  /** The signature's first half and then the key, in big-endian words. */
  readonly lead: Field[];
  /** The bit of its place among the keys, and that among the prior digests, which is zero if it claims none. */
  readonly keyBit: Field;
  readonly digestBit: Field;
}
export const Signer: Shape<Signer> = Struct({
  lead: Provable.Array(Field, LEAD_WORDS),
  keyBit: Field,
  digestBit: Field,
});

export function hashSigner(signer: Signer): Field {
  return Poseidon.hash(Signer.toFields(signer));
}

export interface HashWitness {
  readonly keys: List;
  readonly index: Field;
  /** If the key claims no prior digest, these two must be well formed, and are ignored. */
  readonly priorDigests: List;
  readonly priorIndex: Field;
  readonly isCommitted: Bool;
  readonly commitment: Field[];
  /** This part of the event, with zeros past its end, and in place of the lead. */
  readonly words: Field[];
}
export const HashWitness: Shape<HashWitness> = Struct({
  keys: KeyList,
  index: Field,
  priorDigests: KeyList,
  priorIndex: Field,
  isCommitted: Bool,
  commitment: Provable.Array(Field, LEAD_WORDS / 2),
  words: Provable.Array(Field, WORDS),
});

/** Takes the SHA-512 of a signature's message a part further. The signer is the same for each part. */
export function hashStep(state: State, witness: HashWitness): State {
  const { debt, hashing } = state;
  isSettled(debt).assertFalse('no event needs a signature');
  hashing.isWhole.assertFalse('a signature is waiting to be checked');
  for (const word of [...witness.commitment, ...witness.words]) Gadgets.rangeCheck64(word);
  const signer = signerOf(debt, witness);
  const isFirst = hashing.parts.equals(0);
  const signerHash = hashSigner(signer);
  assertEqualIf(isFirst.not(), signerHash, hashing.signer, 'this part is of another signature');

  const start = hashing.parts.mul(HASH_BYTES).seal();
  const length = debt.size.add(BLOCK_BYTES).seal();
  let { blocks } = hashing;
  for (const [at, block] of inGroups(witness.words, LEAD_WORDS).entries()) {
    const isUsed = isBelow(start.add(at * BLOCK_BYTES), length).and(at === 0 ? isFirst.not() : Bool(true));
    for (const word of block) assertEqualIf(isUsed.not(), word, 0, 'there are words outside the event');
    blocks = Provable.if(isUsed, withBlock(blocks, block), blocks);
  }

  const lead = chooseEach(isFirst, signer.lead, witness.words);
  const { words, lastBlock } = padded([...lead, ...witness.words.slice(LEAD_WORDS)], hashing.parts, length);
  const initial = Gadgets.SHA2.initialState<UInt64>(512).map(({ value }) => value);
  let sha512 = chooseEach(isFirst, initial, hashing.sha512);
  for (const [at, block] of inGroups(words, WORDS_PER_BLOCK).entries())
    sha512 = chooseEach(isBelow(lastBlock, at), sha512, compressed(sha512, block));
  const isWhole = isBelow(lastBlock, WORDS / WORDS_PER_BLOCK);
  assertEqualIf(isWhole, blocks, debt.blocks, 'the message is not the event that was read');
  return { ...state, hashing: { parts: hashing.parts.add(1), isWhole, signer: signerHash, sha512, blocks } };
}

function signerOf(debt: Debt, witness: HashWitness): Signer {
  const { keys, priorDigests, isCommitted } = witness;
  hashList(keys).assertEquals(debt.keys, 'the keys are not those of the event');
  assertEqualIf(isCommitted, hashList(priorDigests), debt.priorDigests, 'the digests are not those committed to');
  const key = uncounted(keys, witness.index, debt.countedKeys);
  const digest = uncounted(priorDigests, witness.priorIndex, debt.countedDigests.mul(isCommitted.toField()));
  const { characters, raw } = decodeText(key.text);
  const committedTo = wordsOf(decodeText(digest.text).raw);
  digestOfShort(characters).forEach((word, at) =>
    assertEqualIf(isCommitted, word, committedTo[at] as Field, 'the key is not the one committed to'),
  );
  return {
    lead: [...witness.commitment, ...inGroups(raw, 8).map((word) => join(word))],
    keyBit: key.bit,
    digestBit: digest.bit.mul(isCommitted.toField()),
  };
}

function uncounted({ length, slots }: List, index: Field, counted: Field): { text: Text; bit: Field } {
  assertWithin(index, 0, length.sub(1), 'the list has no such place');
  const isChosen = slots.map((_, at) => index.equals(at));
  counted.toBits(slots.length).forEach((isCounted, at) => {
    isCounted.and(isChosen[at] as Bool).assertFalse('a key is counted twice');
  });
  return { text: Provable.switch(isChosen, Text, slots), bit: Field.fromBits(isChosen) };
}

/** Adds the byte that ends a message, and its length. `lastBlock` counts from the start of this part. */
function padded(words: readonly Field[], part: Field, length: Field): { words: Field[]; lastBlock: Field } {
  const end = divide(length, 8);
  const marks = Array.from({ length: 8 }, (_, at) => Field(0x80n << BigInt(8 * (7 - at))));
  const [mark, markAt] = [Gadgets.arrayGet(marks, end.remainder), end.quotient.sub(part.mul(WORDS)).seal()];
  const { quotient } = divide(length.add(SHA512_PADDING_BYTES - 1), SHA512_BLOCK_BYTES);
  const lastBlock = quotient.sub(part.mul(WORDS / WORDS_PER_BLOCK)).seal();
  const lengthAt = (at: number): Field =>
    at % WORDS_PER_BLOCK === WORDS_PER_BLOCK - 1
      ? lastBlock
          .equals(Math.floor(at / WORDS_PER_BLOCK))
          .toField()
          .mul(length.mul(8))
      : Field(0);
  return {
    words: words.map((word, at) => word.add(markAt.equals(at).toField().mul(mark)).add(lengthAt(at)).seal()),
    lastBlock,
  };
}

function compressed(sha512: readonly Field[], block: readonly Field[]): Field[] {
  const asWords = (fields: readonly Field[]): UInt64[] => fields.map((each) => UInt64.Unsafe.fromField(each));
  const schedule = Gadgets.SHA2.messageSchedule(512, asWords(block));
  return Gadgets.SHA2.compression(512, asWords(sha512), schedule).map(({ value }) => value);
}
