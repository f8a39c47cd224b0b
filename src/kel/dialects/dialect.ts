// A message names its dialect and a dialect reads messages, so the two are declared together.
export type { Commitment, Dialect } from '../messages.js';
export { DIALECT_NAMES, type DialectName } from './names.js';
