/** Something about the store that the operator must deal with. The message says what. */
export class StoreError extends Error {}

/** Another process has the store open. */
export class LockedError extends StoreError {}

/** A stored record that fails its checksum or cannot be decoded. */
export class CorruptRecordError extends StoreError {
  constructor(
    readonly key: string,
    cause?: unknown,
  ) {
    super(`The stored record ${JSON.stringify(key)} is corrupt.`, { cause });
  }
}

/** Files of the store are lost, cut short or changed. Nothing has been done to what is left. */
export class DamagedStoreError extends StoreError {
  constructor(
    directory: string,
    readonly problems: readonly string[],
  ) {
    super(`The store ${directory} is damaged. ${problems.join(' ')} "keld start" repairs it, and keeps the old files.`);
  }
}
