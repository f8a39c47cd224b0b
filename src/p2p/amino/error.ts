/** Bytes, JSON or a value that does not fit its Amino type. */
export class AminoError extends Error {
  override readonly name = 'AminoError';
}
