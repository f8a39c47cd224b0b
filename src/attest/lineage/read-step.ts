import { Bool, Field, Provable, Struct } from 'o1js';
import type { Shape } from '../mina/program.js';
import { BLOCK_BYTES, compress, FLAG, IV, wordsOf } from './gadgets/blake3.js';
import { assertEqualIf, chooseEach, inGroups, join } from './gadgets/numbers.js';
import { decodeText } from './gadgets/text.js';
import { assertMayFollow, forbidsInteractions, hashList, Head, isSelfAddressing, piecesOf } from './head.js';
import { assertShortPiece, BYTES_PER_LOOK, MarkedByte, type Presence, scanned, withPiece } from './scan.js';
import { Debt, isSettled, Log, NOT_READING, Reading, type State, withBlock } from './state.js';
import { READ_BYTES } from './steps.js';

/** Where every head has the values that its SAID is computed without. */
const [SAID_AT, AID_AT, TEXT_BYTES] = [40, 91, 44];
const DUMMY = Field('#'.charCodeAt(0));

export interface ReadWitness {
  /** The same for each part of one event. */
  readonly head: Head;
  readonly bytes: MarkedByte[];
}
export const ReadWitness: Shape<ReadWitness> = Struct({ head: Head, bytes: Provable.Array(MarkedByte, READ_BYTES) });

/** Reads the next 512 bytes of an event. After its last, the event is in the log, and owes its signatures. */
export function readStep(state: State, { head, bytes }: ReadWitness): State {
  const { log, reading, debt } = state;
  isSettled(debt).assertTrue('the event before this one still needs signatures');
  assertMayFollow(head, log);
  const isFirst = reading.parts.equals(0);
  const headHash = piecesOf(head, log).reduce((hash, { piece, isUsed }) => withPiece(hash, piece, isUsed), Field(0));
  assertEqualIf(isFirst.not(), headHash, reading.head, 'this part is of another event');

  const remaining = head.size.sub(reading.parts.mul(READ_BYTES)).seal();
  const isIn = presenceOf(remaining);
  const flagOf = (value: Field): Bool => Bool.Unsafe.fromField(value.seal());
  let { scan, blocks } = reading;
  for (const [at, marked] of bytes.entries()) {
    scan = scanned(scan, marked, isIn.slice(at, at + 3) as unknown as Presence, headHash);
    if ((at + 1) % BYTES_PER_LOOK === 0) assertShortPiece(scan);
  }
  const plain = bytes.map(({ byte }) => byte);
  for (const [at, block] of inGroups(plain, BLOCK_BYTES).entries()) {
    const words = inGroups(block, 8).map((word) => join(word));
    blocks = Provable.if(flagOf(isIn[at * BLOCK_BYTES] as Field), withBlock(blocks, words), blocks);
  }

  const blanked = blank(blank(plain, SAID_AT, isFirst), AID_AT, isFirst.and(isSelfAddressing(head, log)));
  const { digest, ...digesting } = digestPart(reading, blanked, isIn, remaining);
  const isLast = flagOf(isIn[READ_BYTES] as Field).not();
  wordsOf(decodeText(head.said).raw).forEach((word, at) =>
    assertEqualIf(isLast, word, digest[at] as Field, 'the SAID is not the digest of the event'),
  );
  const further = { parts: reading.parts.add(1), head: headHash, scan, blocks, ...digesting };
  return {
    isProved: Bool(false),
    log: Provable.if(isLast, Log, logAfter(log, head), log),
    reading: Provable.if(isLast, Reading, NOT_READING, further),
    debt: Provable.if(isLast.and(head.isInteraction.not()), Debt, debtOf(log, head, blocks), Debt.empty()),
    hashing: state.hashing,
  };
}

/** One for each byte of this part, and of the two after it, that is in the event. At least the first always is. */
function presenceOf(remaining: Field): Field[] {
  const isIn = [Field(1)];
  for (let at = 1; at < READ_BYTES + 2; at++)
    isIn.push((isIn.at(-1) as Field).sub(remaining.equals(at).toField()).seal());
  return isIn;
}

function blank(bytes: readonly Field[], start: number, isBlanked: Bool): Field[] {
  return bytes.map((byte, at) => (at >= start && at < start + TEXT_BYTES ? Provable.if(isBlanked, DUMMY, byte) : byte));
}

/** Two parts make a Blake3 chunk, and an event has at most two chunks. `digest` holds only after its last part. */
function digestPart(
  reading: Reading,
  bytes: readonly Field[],
  isIn: readonly Field[],
  remaining: Field,
): Pick<Reading, 'chaining' | 'firstChunk'> & { digest: Field[] } {
  const [endsChunk, isSecondChunk] = reading.parts.toBits(2) as [Bool, Bool];
  const startsSecond = isSecondChunk.and(endsChunk.not());
  const firstChunk = chooseEach(startsSecond, reading.chaining, reading.firstChunk);
  let chaining = chooseEach(startsSecond, IV, reading.chaining);
  const blocks = inGroups(bytes, BLOCK_BYTES);
  for (const [at, block] of blocks.entries()) {
    const isUsed = Bool.Unsafe.fromField(isIn[at * BLOCK_BYTES] as Field);
    const isFinal = Bool.Unsafe.fromField(isIn[(at + 1) * BLOCK_BYTES] as Field).not();
    const flags = [
      [FLAG.chunkStart, at === 0 ? endsChunk.not() : Bool(false)],
      [FLAG.chunkEnd, at === blocks.length - 1 ? isFinal.or(endsChunk) : isFinal],
      [FLAG.root, isFinal.and(isSecondChunk.not())],
    ] as const;
    const compressed = compress(chaining, {
      words: wordsOf(block),
      chunk: isSecondChunk.toField(),
      length: Provable.if(isUsed.and(isFinal), remaining.sub(at * BLOCK_BYTES), Field(BLOCK_BYTES)),
      flags: flags.reduce((sum, [flag, isSet]) => sum.add(isSet.toField().mul(flag)), Field(0)).seal(),
    });
    chaining = chooseEach(isUsed, compressed, chaining);
  }
  const parent = compress(IV, {
    words: [...firstChunk, ...chaining],
    chunk: Field(0),
    length: Field(BLOCK_BYTES),
    flags: Field(FLAG.parent + FLAG.root),
  });
  return { chaining, firstChunk, digest: chooseEach(isSecondChunk, parent, chaining) };
}

function logAfter(log: Log, head: Head): Log {
  const { isInteraction } = head;
  return {
    aid: head.aid,
    latest: head.said,
    length: log.length.add(1),
    endsWithEstablishment: isInteraction.not(),
    forbidsInteractions: Provable.if(log.length.equals(0), forbidsInteractions(head), log.forbidsInteractions),
    digests: Provable.if(isInteraction, log.digests, hashList(head.digests)),
    nextThreshold: Provable.if(isInteraction, log.nextThreshold, head.nextThreshold),
  };
}

/** Before an inception the next threshold is zero, so it owes nothing to an earlier commitment. */
function debtOf(log: Log, head: Head, blocks: Field): Debt {
  return {
    signers: head.threshold,
    committedSigners: log.nextThreshold,
    size: head.size,
    blocks,
    keys: hashList(head.keys),
    priorDigests: log.digests,
    countedKeys: Field(0),
    countedDigests: Field(0),
  };
}
