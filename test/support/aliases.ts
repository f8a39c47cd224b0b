import { digestOf } from '../../src/kel/cesr/primitives.js';
import type { Log } from './controller.js';
import { createRegistry, issue, revoke } from './registry.js';

const SCHEMA = 'EN6Oh5XSD5_q2Hgu-aqpdfbVepdpYpFlgz6zvJL5b_r5';

/** A log that goes on to issue a designated-aliases credential, and the stream that a did:webs host would serve. */
export function designate(log: Log, ids: string[]) {
  const registry = createRegistry(log);
  const write = (size: number, d: string) => {
    const v = `ACDC10JSON${size.toString(16).padStart(6, '0')}_`;
    return Buffer.from(JSON.stringify({ v, d, i: log.aid, ri: registry.said, s: SCHEMA, a: { ids } }));
  };
  const size = write(0, '#'.repeat(44)).length;
  const said = digestOf(write(size, '#'.repeat(44)));
  const issued = issue(registry, said);
  const tip = log.approve(registry).approve(issued);
  const credential = Buffer.concat([registry.raw, issued.raw, write(size, said)]);
  return { tip, credential, revocation: revoke(registry, issued), stream: Buffer.concat([tip.stream(), credential]) };
}
