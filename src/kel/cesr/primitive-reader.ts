import { LIMITS } from '../limits.js';
import { quote } from '../refusal.js';
import { base64ToNumber, isBase64 } from './base64.js';
import { isWhiteSpace } from './body/json.js';
import type { Table } from './count-codes.js';
import { indexedSignatureLength } from './indexed-signatures.js';
import { type Input, type Reading, StreamFault } from './input.js';
import { primitiveLength } from './primitives.js';

/** A primitive as text. What it means depends on the padding, which only its message's dialect knows. */
export interface Token {
  readonly text: string;
  readonly offset: number;
}

export interface CountCode {
  readonly code: string;
  /** The code's last character, which is the same in its small and its large form. */
  readonly letter: string;
  readonly count: number;
  readonly offset: number;
  /** The size of the code itself, in its domain. */
  readonly bytes: number;
  /** The size of what follows, if the count is of quadlets, or in the binary domain of triplets. */
  readonly contentBytes: number;
  /** The table that it selects, if it is a genus code. */
  readonly genus?: Table;
}

/** A long primitive is read in pieces, so that each line end in it does not cost its whole length. */
const PIECE_CHARACTERS = 256;
const SIGNATURE_CHARACTERS = 88;
const SIGNATURE = /^[A-F][\w-]{87}$/;
const GENERA: Partial<Record<string, Table>> = { AAAB: 'cesr1', AAAC: 'cesr2' };

/** What one message's attachments have used so far. */
export interface Allowance {
  readonly start: number;
  pieces: number;
}

export function allowanceAt(start: number): Allowance {
  return { start, pieces: 0 };
}

/** CESR 1.0 starts a large count code with `-0`, and 2.0 with `--`. */
export function checkSelector({ code, offset }: CountCode, table: Table): void {
  if (table !== 'cesr2' || !code.startsWith('-0')) return;
  const problem = `${quote(code)} has the selector of CESR 1.0, but the stream is 2.0, where a large code starts with "--".`;
  throw new StreamFault('malformed-attachment', problem, offset);
}

export function startsCountCode(byte: number): boolean {
  // "-" is Base64 digit 62, which leads the byte in the binary domain.
  return byte === 0x2d || isBinaryCountCode(byte);
}

function isBinaryCountCode(byte: number): boolean {
  return byte >> 2 === 62;
}

/** Reads the primitives of one group as text, whether the stream holds them as text or binary. */
export class PrimitiveReader {
  readonly binary: boolean;
  /** In characters, as group sizes are. */
  private taken = 0;
  private groupEnd = Infinity;

  /** With `onWhiteSpace`, white space among the characters is passed over and reported. */
  constructor(
    private readonly input: Input,
    private readonly allowance: Allowance,
    private readonly onWhiteSpace?: () => void,
  ) {
    this.binary = isBinaryCountCode(input.byte());
  }

  /** The size of what has been read, less any white space. */
  get bytesTaken(): number {
    return this.bytesOf(this.taken);
  }

  /** `--AAABAA` is the genus code as 1.0 spells it, but in 2.0 it starts a generic group of 4,096 quadlets. */
  *countCode(hasLargeGenerics = false): Reading<CountCode> {
    const { text: start, offset } = yield* this.take(4);
    this.countPiece(offset);
    if (!start.startsWith('-')) throw this.fault(`Expected a count code, but found ${quote(start)}.`, offset);
    const isLarge = /^-[-_0]/.test(start);
    const text = isLarge ? start + (yield* this.take(4)).text : start;
    const bytes = this.bytesOf(text.length);
    if (text.startsWith('-_') || (!hasLargeGenerics && /^--AAA[BC]AA/.test(text))) {
      const genus = GENERA[text.slice(2, 6)];
      if (genus) return { code: text, letter: '_', count: 0, offset, bytes, contentBytes: 0, genus };
      throw new StreamFault(
        'unsupported-version',
        `The genus code ${quote(text)} is not CESR 1 or 2 for KERI.`,
        offset,
      );
    }
    const code = text.slice(0, isLarge ? 3 : 2);
    const count = base64ToNumber(text.slice(code.length));
    return { code, letter: code.slice(-1), count, offset, bytes, contentBytes: this.bytesOf(4 * count) };
  }

  /** The next two characters, unread and unchecked. Fewer if the stream ends. */
  *lookAhead(): Reading<string> {
    const { input } = this;
    let ahead = 0;
    while (this.mendsText && ahead < LIMITS.attachmentBytes && (yield* input.has(ahead + 1))) {
      if (!isWhiteSpace(input.byte(ahead))) break;
      ahead++;
    }
    if (input.available < ahead + 2) yield* input.has(ahead + 2);
    return input.text(ahead + 2, this.binary ? 'base64url' : 'latin1').slice(ahead, ahead + 2);
  }

  *atCountCode(): Reading<boolean> {
    return (yield* this.lookAhead()).startsWith('-');
  }

  *primitive(): Reading<Token> {
    let start = yield* this.take(4);
    this.countPiece(start.offset);
    if (/^[789]/.test(start.text)) start = { ...start, text: start.text + (yield* this.take(4)).text };
    return yield* this.finish(start, primitiveLength(start.text), 'a primitive');
  }

  *indexedSignature(): Reading<Token> {
    const start = yield* this.take(4);
    return yield* this.finish(start, indexedSignatureLength(start.text), 'an indexed signature');
  }

  /** Nearly every primitive is a signature that has arrived whole. This reads one without the cost of being able to wait. */
  signatureAtHand(): Token | undefined {
    const { input } = this;
    const offset = input.position;
    const text = this.binary ? '' : input.text(SIGNATURE_CHARACTERS, 'latin1');
    if (!SIGNATURE.test(text)) return undefined;
    this.pass(text.length, offset);
    return { text, offset };
  }

  /** Starts on a group that states its own size, so that nothing may reach past it. Returns what `leave` needs. */
  enter(quadlets: number): number {
    const outerEnd = this.groupEnd;
    this.checkRoom(4 * quadlets, this.input.position);
    this.groupEnd = this.taken + 4 * quadlets;
    return outerEnd;
  }

  leave(outerEnd: number): void {
    this.groupEnd = outerEnd;
  }

  get groupHasMore(): boolean {
    return this.taken < this.groupEnd;
  }

  restOfGroup(): Reading<Token> {
    return this.take(this.groupEnd - this.taken);
  }

  fault(message: string, offset: number): StreamFault {
    return new StreamFault('malformed-attachment', message, offset);
  }

  private get mendsText(): boolean {
    return this.onWhiteSpace !== undefined && !this.binary;
  }

  private pass(characters: number, offset: number): void {
    this.checkRoom(characters, offset);
    this.taken += characters;
    this.input.position += characters;
  }

  private *finish({ text, offset }: Token, length: number | undefined, what: string): Reading<Token> {
    if (length === undefined)
      throw this.fault(`Expected ${what}, but no such code starts with ${quote(text)}.`, offset);
    return { text: text + (yield* this.take(length - text.length, offset)).text, offset };
  }

  /** `from` is the start of the primitive that these characters belong to. */
  private *take(characters: number, from = this.input.position): Reading<Token> {
    const { input } = this;
    this.checkRoom(characters, from);
    this.taken += characters;
    let [text, offset] = ['', input.position];
    while (text.length < characters) {
      const bytes = this.bytesOf(Math.min(characters - text.length, PIECE_CHARACTERS));
      if (input.available < bytes && !(yield* input.has(bytes))) {
        throw new StreamFault('truncated', 'The stream ends inside an attachment.', from);
      }
      const piece = input.text(bytes, this.binary ? 'base64url' : 'latin1');
      if (isBase64(piece)) {
        input.position += bytes;
        text += piece;
        continue;
      }
      const at = piece.search(/[^\w-]/);
      if (!this.mendsText || !isWhiteSpace(piece.charCodeAt(at))) {
        throw this.fault(`An attachment holds ${quote(piece.charAt(at))}, which is not Base64.`, input.position + at);
      }
      this.onWhiteSpace?.();
      const [blanks = ''] = /^\s+/.exec(piece.slice(at, at + 64)) ?? [];
      text += piece.slice(0, at);
      input.position += at + blanks.length;
      if (text === '') offset = input.position;
      this.checkSize(0, from);
    }
    return { text, offset };
  }

  /** Each piece takes far more memory than its four characters, so there must be bytes to match. */
  private countPiece(offset: number): void {
    const { free, bytesEach } = LIMITS.smallPieces;
    if (++this.allowance.pieces <= free + (offset - this.allowance.start) / bytesEach) return;
    throw new StreamFault(
      'too-large',
      `The attachments have over ${free} groups and primitives of under ${bytesEach} bytes.`,
      offset,
    );
  }

  private bytesOf(characters: number): number {
    return this.binary ? (characters / 4) * 3 : characters;
  }

  private checkRoom(characters: number, offset: number): void {
    if (this.taken + characters > this.groupEnd)
      throw this.fault('An attachment runs past the end of its group.', offset);
    this.checkSize(characters, offset);
  }

  private checkSize(characters: number, offset: number): void {
    if (this.input.position + this.bytesOf(characters) - this.allowance.start <= LIMITS.attachmentBytes) return;
    throw new StreamFault('too-large', `The attachments exceed ${LIMITS.attachmentBytes} bytes.`, offset);
  }
}
