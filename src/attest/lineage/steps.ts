// The steps of a proof, as plain data. Nothing here loads o1js.

export const READ_BYTES = 512;
export const SHA512_BLOCK_BYTES = 128;
/** At least this much follows a message: the byte that ends it, and its length. */
export const SHA512_PADDING_BYTES = 17;
export const HASH_BYTES = 5 * SHA512_BLOCK_BYTES;
/** A signature's first half and its key are hashed before the event. */
export const LEAD_BYTES = 64;

export const TRAIT_LISTS: readonly (readonly string[])[] = [[], ['EO'], ['DND'], ['EO', 'DND'], ['DND', 'EO']];

/** What an establishment event puts in force. */
export interface Terms {
  readonly threshold: number;
  readonly keys: readonly string[];
  readonly nextThreshold: number;
  readonly digests: readonly string[];
  readonly witnessThreshold: number;
  readonly cuts: readonly string[];
  readonly adds: readonly string[];
  readonly traits: readonly string[];
}

export interface Signing {
  readonly index: number;
  readonly priorIndex: number | undefined;
  /** In Base64. */
  readonly signature: string;
}

export interface PlannedEvent {
  readonly aid: string;
  readonly sn: number;
  readonly said: string;
  /** In Base64. */
  readonly raw: string;
  /** Absent from an interaction. */
  readonly terms: Terms | undefined;
  readonly priorDigests: readonly string[];
  /** No more than both thresholds need. */
  readonly signings: readonly Signing[];
}

export type Step =
  | { readonly type: 'begin' }
  | { readonly type: 'read'; readonly event: PlannedEvent; readonly part: number }
  | { readonly type: 'hash'; readonly event: PlannedEvent; readonly signing: Signing; readonly part: number }
  | { readonly type: 'curve'; readonly event: PlannedEvent; readonly signing: Signing };

export function stepsOf(event: PlannedEvent): Step[] {
  const size = Buffer.byteLength(event.raw, 'base64');
  const parts = (bytes: number, each: number): number[] => [...Array(Math.ceil(bytes / each)).keys()];
  const hashed = parts(LEAD_BYTES + size + SHA512_PADDING_BYTES, HASH_BYTES);
  return [
    ...(event.sn === 0 ? [{ type: 'begin' } as const] : []),
    ...parts(size, READ_BYTES).map((part): Step => ({ type: 'read', event, part })),
    ...event.signings.flatMap((signing): Step[] => [
      ...hashed.map((part): Step => ({ type: 'hash', event, signing, part })),
      { type: 'curve', event, signing },
    ]),
  ];
}
