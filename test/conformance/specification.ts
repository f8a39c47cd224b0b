import { readFileSync } from 'node:fs';
import { readSigned } from '../../src/kel/dialects/index.js';
import type { Check } from './streams.js';

/** The KERI specification prints each example message as a Python byte string. Reading one checks its SAID. */
export function specificationChecks(path: string): Check[] {
  const examples = [...readFileSync(path, 'utf8').matchAll(/\(\s*((?:b'.*'\s*)+)\)/g)]
    .map(([, lines]) => [...lines!.matchAll(/b'(.*)'/g)].map(([, text]) => text).join(''))
    .filter((text) => /^(?:\{"v":"KERI|-F..0OKERI)/.test(text));
  if (examples.length === 0) throw new Error(`${path} has no example messages.`);
  return examples.map((text, place) => ({
    file: `example ${place + 1} of the specification`,
    differences() {
      try {
        return readSigned(Buffer.from(text)).message.dialect.name === 'keri2' ? [] : ['it is not read as 2.0'];
      } catch (error) {
        // One example has a key among its next digests. That is found only after its SAID has held.
        if (/"n":\["D/.test(text) && String(error).includes('"n" must be a list of digests')) return [];
        throw error;
      }
    },
  }));
}
