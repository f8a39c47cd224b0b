/** Something about the store that the operator must deal with. The message says what. */
export class StoreError extends Error {}

/** A stored record that fails its checksum or cannot be decoded. */
export class CorruptRecordError extends StoreError {
  constructor(
    readonly key: string,
    cause?: unknown,
  ) {
    super(`The stored record ${JSON.stringify(key)} is corrupt.`, { cause });
  }
}
