import { encodeIndexedSignature } from '../../src/kel/cesr/indexed-signatures.js';
import type { Log } from './controller.js';

/** What `kli sign` would print for some of a log's keys, named by their places. */
export function kliSign(log: Log, text: string | Buffer, places = [...log.keys.keys()]) {
  const lines = places.map((index, line) => {
    const signature = { ...log.keys[index]!.sign(Buffer.from(text)), index, priorIndex: index };
    return `${line + 1}. ${encodeIndexedSignature(signature)}\n`;
  });
  return lines.join('');
}
